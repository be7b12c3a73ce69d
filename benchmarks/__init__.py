"""Measurements, outside the test suite. Run one with `python -m benchmarks.NAME`."""

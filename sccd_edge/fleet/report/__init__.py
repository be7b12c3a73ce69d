"""Runs as one HTML page, and graphs as SVG. Modules work out the figures; templates draw them."""

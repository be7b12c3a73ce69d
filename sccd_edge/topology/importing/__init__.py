"""Read graphs in other programs' formats."""

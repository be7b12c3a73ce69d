"""Devices that are mostly off: the summary that one leaves, its visit, and its host."""

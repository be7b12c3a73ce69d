"""Sums and broadcasts over the whole network, for coroutines that a node drives."""

"""The three algorithms, written as coroutines that a node drives."""

"""What `init` works out from a few files and names, so that nobody has to write JSON."""

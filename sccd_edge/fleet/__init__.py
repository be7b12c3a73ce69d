"""Tools that act on a whole fleet."""

"""The shell that runs one node on a real device."""

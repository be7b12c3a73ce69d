"""The topology file, and the graphs it describes."""

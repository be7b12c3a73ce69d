"""One device's part in a run. It touches no socket, file or clock."""

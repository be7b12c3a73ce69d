"""Every node in one process, on a seeded virtual network and clock."""

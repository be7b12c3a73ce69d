"""A node's rows, from files or from the paper's seeded workloads."""

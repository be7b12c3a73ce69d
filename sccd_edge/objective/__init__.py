"""One node's share of the objective, and the solver for its update."""

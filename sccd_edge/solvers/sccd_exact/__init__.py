"""`sccd-exact`: the paper's search, sampling and triggers, reaching the true optimum."""

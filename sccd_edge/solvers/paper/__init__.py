"""The paper's three algorithms, as published."""

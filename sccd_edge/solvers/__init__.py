"""Ways to minimise the sum of the nodes' objectives. `registry.py` lists them."""

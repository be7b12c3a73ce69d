"""How well predictions match labels, from sums that devices can add up."""

"""`newton`: the steps that one machine with all the rows would take, from sums over a tree."""

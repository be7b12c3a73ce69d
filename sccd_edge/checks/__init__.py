"""Faults in a device's rows, found from the rows themselves and from the fleet's summed votes."""

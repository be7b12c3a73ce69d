"""What a device does in an epoch: describe the data, fit, and check the fit."""

"""Fit one model across edge devices, with no server and no rows leaving a device."""

__version__ = "0.1.0"

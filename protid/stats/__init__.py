"""Null distributions, P- and E-values, PFD and calibration."""

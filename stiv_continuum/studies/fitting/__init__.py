"""Fit the keys of a case to measured curves."""

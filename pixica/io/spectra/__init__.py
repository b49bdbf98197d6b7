"""Extracted spectroscopic time series."""

"""Kepler, K2 and TESS files."""

"""Planets and their pixel files from the archives, for --download."""

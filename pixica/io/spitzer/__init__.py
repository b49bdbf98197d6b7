"""Spitzer IRAC files."""

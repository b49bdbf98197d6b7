"""Checks of a finished fit, one in each file. They change nothing."""

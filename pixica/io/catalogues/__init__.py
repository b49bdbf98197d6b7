"""Planets from published tables."""

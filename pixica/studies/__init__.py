"""Experiments that run many fits."""

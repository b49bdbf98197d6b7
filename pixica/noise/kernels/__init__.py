"""Kernels, one in each file."""

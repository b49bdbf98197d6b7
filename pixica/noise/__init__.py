"""Correlated noise: kernels, and the Gaussian process that they make."""

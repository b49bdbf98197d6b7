"""Optimiser, sampler, model choice and error budget."""

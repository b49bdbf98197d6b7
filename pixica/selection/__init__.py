"""Proposing a model: first fit, masks, method, baseline and kernel."""

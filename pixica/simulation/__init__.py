"""Simulated observations with a known truth."""

"""Limb-darkening laws, one in each file."""

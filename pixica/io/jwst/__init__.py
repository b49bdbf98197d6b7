"""JWST imaging time series."""

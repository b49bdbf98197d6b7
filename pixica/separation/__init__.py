"""Blind source separation with predicted interference: EFICA, WASOBI and MULTICOMBI."""

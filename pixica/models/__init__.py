"""What the sky does: transits, eclipses, and systems of several planets."""

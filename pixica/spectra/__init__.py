"""From channels to a spectrum, on top of the white-light fit."""

"""One module per detrending method."""

"""pixica's own studies."""

"""The studies of Morello (2015), and their reproduction."""

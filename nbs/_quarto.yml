# Unused: Sphinx builds the site. nbdev-prepare would create this file if it were missing.

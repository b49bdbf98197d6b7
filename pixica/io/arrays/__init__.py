"""Arrays and tables of no particular mission."""

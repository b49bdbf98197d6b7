"""The report and the command line."""

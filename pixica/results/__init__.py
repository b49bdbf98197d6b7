"""Results, and their figures, tables, reports and storage."""

"""What users run: fits, comparisons, injections and batches."""

"""Programs: filters compiled to words, and their evaluation on a tape."""

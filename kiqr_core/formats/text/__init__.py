"""Text and tables as bytes: compression, encodings, rows, and kiqr's own tables."""

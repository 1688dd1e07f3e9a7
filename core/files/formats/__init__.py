"""Stage 1: each file format, read into named arrays or a table."""

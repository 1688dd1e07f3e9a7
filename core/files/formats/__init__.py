"""Stage 1: each file format, read into named arrays. Nothing here decides what a name or an axis means."""

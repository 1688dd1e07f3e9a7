"""Stage 4: the problems are built, and checked for what is legal but probably a mistake."""

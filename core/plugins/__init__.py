"""Finding solvers by name, and loading a user's own Python files."""

"""Stage 3: gains become linear power gains, and settings take SI units and the shapes that a Problem has."""

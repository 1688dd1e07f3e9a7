"""Stage 2: which variable holds the gains and which a setting, and what each axis of the gains is."""

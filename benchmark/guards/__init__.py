"""What guards a solver against getting worse: the check of its quality, and the verdict on how its time grows."""

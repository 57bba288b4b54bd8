"""The published heuristics, and what networks run without any."""

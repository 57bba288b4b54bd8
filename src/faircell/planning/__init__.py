"""Settings that equipment accepts."""

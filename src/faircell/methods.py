"""The method table."""

"""Finding a frame: column generation over patterns."""

"""Proving that no frame is much better."""

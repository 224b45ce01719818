"""The fast solver for a binary outcome."""

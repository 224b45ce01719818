"""Built-in paper."""

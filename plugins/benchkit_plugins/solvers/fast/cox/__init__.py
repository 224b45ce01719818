"""The fast solver for a time to event."""

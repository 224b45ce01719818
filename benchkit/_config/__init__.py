"""From Hydra's config to typed, checked requests."""

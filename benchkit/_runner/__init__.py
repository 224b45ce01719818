"""Plans what is missing from a study, and computes it in worker processes."""

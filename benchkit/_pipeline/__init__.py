"""A run as a whole: plan, compute, summarise, log and tell."""

"""Draw samples from a `CohortTable`: `resample` keeps its real outcomes, and `plasmode` draws new ones."""

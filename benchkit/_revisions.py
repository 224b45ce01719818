"""The harness's own share in a result. Raise a revision with any change that could alter a stored row or summary.

tests/benchkit/identity/test_kept_rows.py fails when rows change and no revision does.
"""

VERSION = "0.3.0"

HARNESS = {
    "streams": 1,  # the random streams behind samples, and so everything else
    "folds": 1,  # what a method is handed: its folds, its stream, and those of the methods inside it
    "validation": 1,  # the points on which a model is scored
}
SUMMARIES = 2
"""Of `Measure.estimate` and the built-in measures. Raising it summarises the rows again, and scores nothing."""

BUILT_IN = "benchkit-cpm"
"""The origin of the plugins that ship with the harness."""

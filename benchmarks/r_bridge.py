"""What it costs to fit in R from Python, beside the same loop inside R."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchkit._runner.streams import Streams
from benchkit_plugins.r.method import RScript
from benchkit_plugins.solvers import Fast
from benchmarks.measuring import family_seconds, ms, print_table

ROWS, PREDICTORS = 1000, 10
FITS, ROUNDS = 25, 40
BODIES = {
    "`glm.fit`": "coef(glm.fit(cbind(1, X), y, family = binomial()))",
    "shrunken coefficients": "coef(glm.fit(cbind(1, X), y, family = binomial())) / 2",
    "a fit that does nothing": "numeric(ncol(X) + 1)",
}
# With `repeats`, one call runs the whole loop inside R.
SCRIPT = """
work <- function(X, y) {body}
fit <- function(X, y, folds, options) {{
  for (again in seq_len(options$repeats)) work(X, y)
  work(X, y)
}}
"""


def report() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, body) in enumerate(BODIES.items()):
            script = Path(folder, f"{number}.R")
            script.write_text(SCRIPT.format(body=body))
            rounds = [(_seconds(script, 1, FITS), _seconds(script, FITS, 1)) for _ in range(ROUNDS + 1)][1:]
            # The loop inside R crosses the bridge once too.
            added = statistics.median(through - inside for inside, through in rounds) * FITS / (FITS - 1)
            inside = statistics.median(inside for inside, _ in rounds) - added / FITS
            rows.append([name, ms(inside), ms(inside + added), ms(added)])
    print_table([f"One fit of {ROWS:,} by {PREDICTORS} (ms)", "inside R", "through the bridge", "added"], rows)


def _seconds(script: Path, calls: int, fits_in_each: int) -> float:
    """The CPU time of one fit, Python's and R's together. Each call has its own seed."""
    rng, streams = np.random.default_rng(0), Streams(1, Fast())
    X = rng.standard_normal((ROWS, PREDICTORS))
    y = (rng.logistic(size=ROWS) < X.mean(axis=1)).astype(np.float64)
    method = RScript(script, {"repeats": fits_in_each - 1})
    method.warm_up()
    samples = [streams.sample(X, y, method.name, replicate) for replicate in range(calls + 1)]
    for sample in samples:  # a study draws the folds once, for all its methods
        sample.split(method.n_folds)
    method.fit(samples.pop())
    start = family_seconds()
    for sample in samples:
        method.fit(sample)
    return (family_seconds() - start) / (calls * fits_in_each)

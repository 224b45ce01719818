"""What a search for a sample size costs, in replicates at the size found and beside R."""

import subprocess
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

import benchkit
from benchmarks.measuring import family_seconds, ms, print_table, times

PAVLOU = {"name": "extended/normal", "predictors": 10, "c_statistic": 0.85, "event_rate": 0.2}
SEEDS = (1, 2, 3)
REPLICATES = 3000

# One replicate as R would do it: draw, fit, and take the calibration slope on 100,000 rows that were drawn before.
_GLM = """
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
draw <- function(n) {
  X <- matrix(rnorm(n * 10), n)
  list(X = X, y = rbinom(n, 1, plogis(-2.05 + 0.55 * rowSums(X))))
}
population <- draw(1e5)
one <- function() {
  own <- draw(arguments[1])
  fit <- glm(own$y ~ own$X, family = binomial)
  coef(glm(population$y ~ drop(cbind(1, population$X) %*% coef(fit)), family = binomial))[2]
}
invisible(one())
cat(sum(system.time(for (i in 1:5) one())[1:2]) / 5)
"""


def _timed(function: Any, **settings: Any) -> tuple[float, Any]:
    """The CPU time of a call for `ml` and the default metrics in a fresh study, its worker's included."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        start = family_seconds()
        result = function(methods=["ml"], output_dir=folder, workers=1, mlflow=False, **settings)
        return family_seconds() - start, result


def _run_seconds(size: int, replicates: int) -> float:
    return _timed(benchkit.run, scenario=PAVLOU | {"sample_size": size}, replicates=replicates)[0]


def report() -> None:
    _timed(benchkit.sample_size, scenario=PAVLOU, replicates=2)  # Imports, and fills the kernel cache.
    rows = []
    for seed in SEEDS:
        spent, answers = _timed(benchkit.sample_size, scenario=PAVLOU, seed=seed)
        size, replicates = int(answers["size"].item()), int(answers["replicates"].item())
        start_up = _run_seconds(size, 2)
        replicate = (_run_seconds(size, 2 + REPLICATES) - start_up) / REPLICATES
        r = float(subprocess.check_output(["Rscript", "-", str(size)], input=_GLM, text=True))
        spent -= start_up
        each = spent / replicates
        cost = f"{spent / replicate:,.0f}"
        rows.append([seed, f"{size:,}", f"{replicates:,}", f"{spent:.1f}", cost, ms(each), ms(r), times(r / each)])
    header = ["Seed", "Size", "Replicates", "Search (s)", "In replicates at that size"]
    print_table([*header, "Each (ms)", "R (ms)", "R / benchkit"], rows)

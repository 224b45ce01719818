"""The time that a dry run foretells, beside the time that the run then takes. Both are by the clock, with one worker.

BENCHKIT_SHARE=0.1 runs a tenth of the replicates.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import print_table

_SCRIPT = """
fit <- function(X, y, folds, options) {
  model <- glmnet::cv.glmnet(X, y, family = "binomial", foldid = folds)
  list(model = coef(model, s = "lambda.min"))
}
"""
_SCENARIO = "scenario=true5_corr0_rate50_epv10"
_CASES = {
    "the paper's 60 scenarios": (["-m", "scenario=glob(*)"], 100),
    "a forest": ([_SCENARIO, "methods=[random_forest]"], 100),
    "cv.glmnet in an R script": ([_SCENARIO, "methods=[{name:r,script:lasso.R}]"], 500),
}
_SECONDS = {"h": 3600, "min": 60, "s": 1}


def report() -> None:
    share, rows = float(os.environ.get("BENCHKIT_SHARE", "1")), []
    for name, (words, most) in _CASES.items():
        replicates = max(round(share * most), 2)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "lasso.R").write_text(_SCRIPT)
            settings = [*words, f"replicates={replicates}", "workers=1", "mlflow=false"]
            said, dry = _run([*settings, "dry_run=true"], folder)
            _, real = _run(settings, folder)
        foretold = _seconds(said.partition("would take about ")[2].partition(" with ")[0])
        rows.append([name, f"{replicates:,}", f"{dry:.0f}", f"{foretold}", f"{real:.0f}", f"{foretold / real:.2f}"])
    print_table(["Study", "replicates", "dry run (s)", "estimate (s)", "real run (s)", "estimate / real"], rows)


def _run(words: list[str], folder: str) -> tuple[str, float]:
    """What the command printed, and how long it took from its start to its end."""
    start = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "benchkit", *words], cwd=folder, stdout=subprocess.PIPE, text=True, check=True
    )
    return done.stdout, time.monotonic() - start


def _seconds(clock: str) -> int:
    return sum(int(number) * _SECONDS[unit] for number, unit in re.findall(r"(\d+) (h|min|s)", clock))

"""A study's summaries, in the order and the words of the report."""

import math
from dataclasses import dataclass

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._report.factors import Factors
from benchkit._study.overview import HUGE, MOST_SCENARIOS
from benchkit._study.reader import StudyReader


@dataclass(frozen=True)
class Described:
    """What the report needs to know of a measure."""

    name: str
    title: str
    best: str | float | None
    goal: float | None
    headline: bool

    @property
    def target(self) -> float | None:
        """The ideal value, if good means near it."""
        return self.best if isinstance(self.best, float) else None

    @property
    def advice(self) -> str:
        """Which values are good, in words."""
        if self.target is not None:
            return f"nearer {self.target:g} is better"
        return {"low": "lower is better", "high": "higher is better"}.get(str(self.best), "")


class Results:
    """The scenarios, methods and measures that have something to show."""

    def __init__(self, study: StudyReader) -> None:
        self.study = study
        self.factors = Factors.of(study.scenarios)
        self.large = len(study.scenarios) > MOST_SCENARIOS
        """Whether there are too many scenarios to draw each."""
        valued = study.summary.dropna(subset="value")
        scored = set(valued["method"].unique())
        # Methods with nothing to draw come last, and leave the most distinct styles to the others.
        self.methods = sorted(defaults_first("methods", study.methods["method"]), key=lambda name: name not in scored)
        self._cells = dict(iter(valued.groupby("measure", sort=False)))
        listed = study.measures.drop_duplicates("measure").sort_values("headline", kind="stable")
        self.measures = {
            row["measure"]: Described(
                row["measure"],
                row["title"] or row["measure"],
                _best(row["best"]),
                None if pd.isna(row["goal"]) else float(row["goal"]),
                bool(pd.notna(row["headline"])),
            )
            for row in listed.to_dict("records")
            if row["measure"] in self._cells
        }

    def cells(self, measure: str) -> pd.DataFrame:
        """The rows of `summary.csv` that have a value of this measure."""
        return self._cells[measure]


def number_format(error: float, value: float) -> str:
    """With an exponent where the outcome's units make a value too large or too small for a few decimals."""
    is_tiny = 0 < abs(value) < 1e-3 and not error > 1e-6
    return ".3e" if is_tiny or abs(value) >= HUGE else f".{_decimals(error, value)}f"


def _decimals(error: float, value: float) -> int:
    """Enough places to show two digits of the error, or three of a value that has none."""
    if math.isfinite(error) and error > 1e-12:
        return min(6, max(0, 1 - math.floor(math.log10(error))))
    return min(6, max(0, 2 - math.floor(math.log10(abs(value))))) if value and math.isfinite(value) else 0


def _best(stored: object) -> str | float | None:
    if stored is None or pd.isna(stored):
        return None
    return str(stored) if str(stored) in ("low", "high") else float(str(stored))

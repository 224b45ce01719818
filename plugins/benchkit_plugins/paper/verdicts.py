"""Each published cell beside the study's, with the range in which the published one should lie."""

import math
from functools import cache, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

import benchkit
from benchkit_plugins.paper import matching, published
from benchkit_plugins.paper.matching import Match, Matches

CHANCE = 0.001
"""How often a cell should differ by Monte Carlo error alone."""
ROUNDING = 0.005
POPULATION_ERROR = 0.01
"""The paper's two populations of 1,000,000 shift all of a scenario's slopes alike, with a standard error near 0.5%."""
SCALING = 0.02
"""How much more negative the paper's correlations can be for not scaling its coefficients back."""
PRINTED_LIMIT = 10.0

QUANTILES = {"slope_median": 0.5, "slope_p05": 0.05, "slope_p95": 0.95}
CORRELATION = "shrinkage_correlation"
MEASURES = {**{name: name for name in QUANTILES}, "log_slope_rmsd": "log_slope_rmsd_capped", CORRELATION: CORRELATION}
"""The study's measure for each published column. Table S3 fits the RMSD only once its upper tail is capped."""
COLUMNS = (
    *("scenario", "paper_scenario", "standardize", "method", "paper_method", "measure"),
    *("published", "value", "mcse", "n", "low", "high", "verdict", "departure"),
)

AGREES, SCALED, DIFFERS = "agrees", "agrees but for scaling", "differs"
GARROTE, FULL_SIZE, HALF_SIZE = "garrote", "run at full size", "run at half size"


def compare(study: benchkit.Study, matches: Matches) -> pd.DataFrame:
    """A row for each comparable cell. `low` and `high` bound the published values that would agree."""
    summary = {
        (row.scenario, row.method, row.measure): row
        for row in study.summary[study.summary["measure"].isin(list(MEASURES.values()))].itertuples()
        if math.isfinite(row.value)
    }
    cells = []
    for match in matches.found:
        rows = study.rows(match.scenario)
        labels, values = rows["method"].to_numpy(), rows["calibration_slope"].to_numpy(float)
        theirs = published.REPLICATES - int(published.design().loc[match.paper_scenario, "separated_per_1000"])
        for label, name in match.methods.items():
            slopes = np.sort(values[(labels == label) & ~np.isnan(values)])
            for column, text in published.printed()[match.paper_scenario, name].items():
                ours = summary.get((match.scenario, label, MEASURES[column]))
                if ours is None or (column == CORRELATION and match.methods.get("ml") != "ml"):
                    continue
                if column in QUANTILES:
                    low, high = quantile_range(slopes, QUANTILES[column], theirs)
                elif math.isfinite(ours.mcse):
                    low, high = error_range(ours.value, ours.mcse, ours.n, theirs, correlation=column == CORRELATION)
                else:
                    continue
                low, high = low - ROUNDING, high + ROUNDING
                where = (match.scenario, match.paper_scenario, match.standardize, label, name, ours.measure)
                verdict = judge(text, low, high, unscaled=column == CORRELATION and not match.standardize)
                cells.append((*where, text, ours.value, ours.mcse, ours.n, low, high, verdict, _departure(match, name)))
    return pd.DataFrame(cells, columns=list(COLUMNS))


@lru_cache(maxsize=1)
def cells_of(study: benchkit.Study) -> pd.DataFrame:
    """The comparison, worked out once for all the report's figures."""
    return compare(study, matching.match(study))


def judge(text: str, low: float, high: float, unscaled: bool = False) -> str:
    """The verdict on one published cell."""
    if text.startswith(">"):
        return AGREES if high > PRINTED_LIMIT else DIFFERS
    if low <= float(text) <= high:
        return AGREES
    return SCALED if unscaled and low - SCALING <= float(text) <= high + SCALING else DIFFERS


def quantile_range(ordered: NDArray[np.float64], level: float, theirs: int) -> tuple[float, float]:
    """Where the same quantile of `theirs` other slopes from this distribution would lie, whatever its shape.

    An end is infinite where there are too few replicates to bound it.
    """
    first, last = _ranks(len(ordered), level, theirs)
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    low, high = float(padded[first]), float(padded[last + 1])
    return low - POPULATION_ERROR * abs(low), high + POPULATION_ERROR * abs(high)


@cache
def _ranks(ours: int, level: float, theirs: int) -> tuple[int, int]:
    """The number of one sample's values below an order statistic of another is beta-binomial."""
    rank = 1 + level * (theirs - 1)
    below = np.cumsum(stats.betabinom.pmf(np.arange(ours + 1), ours, rank, theirs + 1 - rank))
    return int(np.searchsorted(below, CHANCE / 2)), min(ours, int(np.searchsorted(below, 1 - CHANCE / 2)))


def error_range(value: float, error: float, ours: int, theirs: int, correlation: bool = False) -> tuple[float, float]:
    """The same from a standard error, the paper's being ours at its number of replicates.

    A correlation's range is found on Fisher's scale, where its error is about symmetric.
    """
    margin = _critical(ours) * error * math.sqrt(1 + ours / theirs)
    if correlation and abs(value) < 1:
        centre, margin = math.atanh(value), margin / (1 - value**2)
        return math.tanh(centre - margin), math.tanh(centre + margin)
    return value - margin, value + margin


@cache
def _critical(replicates: int) -> float:
    return float(stats.t.isf(CHANCE / 2, replicates - 1))


def _departure(match: Match, method: str) -> str:
    if method == "garrote":
        return GARROTE
    if match.paper_scenario.startswith(published.HALF_SIZE):
        return HALF_SIZE if match.half_size else FULL_SIZE
    return ""

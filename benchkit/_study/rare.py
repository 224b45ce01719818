"""Measures that are prone to rare large values: the rows that have one, and what those not yet seen could do."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchkit._contracts.arrays import Floats
from benchkit._contracts.measure import Measure
from benchkit._counts import count

UNSEEN_ROWS = 3
"""What turns up in none of n replicates may still have a chance of 3 in n: the upper end of a 95% interval."""
_LARGE = 0.1
"""A row is large if it adds at least this share of what the rare value would add to the measure."""
_NEGLIGIBLE_CHANCE = 1e-6
_MOST = 0.5


@dataclass(frozen=True)
class FewRows:
    """Large rows that make most of a measure."""

    rows: int
    named: int
    """How many of them have the rare value itself, and so are what the measure names, such as empty models."""
    share: float
    """Of the sum behind the measure."""
    without: float
    """The measure on the other rows, or NaN if there are none."""

    def describe(self, title: str, name: str, replicates: int) -> str:
        """The end of a sentence. `name` is what the measure calls a row with its rare value."""
        if self.named == replicates:
            which = "the only row is one of the" if replicates == 1 else f"all {replicates:,} rows are"
            return f"{which} {name}s, so the {title} says nothing else."
        rows = count(self.rows, name if self.named == self.rows else "extreme value")
        among_them = f", counting {count(self.named, name)}" if 0 < self.named < self.rows else ""
        return (
            f"{self.share:.0%} of the {title} comes from {rows} in {replicates:,} rows "
            f"({percent(self.rows / replicates)}{among_them}). The other rows give {self.without:.3g}."
        )


def percent(share: float) -> str:
    """With two digits."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def large_rows(measure: Measure, values: Floats) -> NDArray[np.bool_]:
    assert measure.rare is not None
    terms = _terms(measure, np.append(values, measure.rare.value))
    return np.asarray(terms[:-1] >= _LARGE * terms[-1])


def few_rows(measure: Measure, values: Floats) -> FewRows | None:
    """Those with the rare value if they alone make most of the measure, or else all large rows if they do."""
    if measure.rare is None or len(values) < 2:
        return None
    terms, named = _terms(measure, values), values == measure.rare.value
    if named.all():
        return FewRows(len(values), len(values), 1.0, math.nan)
    for chosen in (named, large_rows(measure, values)):
        if terms[chosen].sum() > _MOST * terms.sum() and not chosen.all():
            share = float(terms[chosen].sum() / terms.sum())
            return FewRows(int(chosen.sum()), int(named.sum()), share, _value(measure, values[~chosen]))
    return None


def rise(measure: Measure, values: Floats, chance: float) -> float:
    """How far the measure would move if replicates had the rare value with this chance, besides those that have it."""
    assert measure.rare is not None
    if chance < _NEGLIGIBLE_CHANCE or not len(values):
        return 0.0
    # Enough copies of the replicates for that chance to be at least one whole row.
    seen = np.tile(values, math.ceil(1 / (chance * len(values))))
    unseen = np.full(round(chance * len(seen)), measure.rare.value)
    return abs(_value(measure, np.concatenate([seen, unseen])) - _value(measure, seen))


def _terms(measure: Measure, values: Floats) -> Floats:
    """What each row adds to the sum behind the measure."""
    assert measure.influence is not None
    with np.errstate(all="ignore"):
        terms: Any = measure.influence(values.copy())
    return np.abs(np.asarray(terms, dtype=np.float64))


def _value(measure: Measure, values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(measure.statistic(values.copy()))

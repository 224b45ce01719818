"""Restricted cubic splines, with the knots and the basis of R's rms."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import Floats, Transformed, chosen_by, entries_in
from benchkit_plugins.wrappers.inner_corrections import corrections_of_imputation
from benchkit_plugins.wrappers.wrapper import Wrapper

_FEWEST_KNOTS = 3
_FEWEST_VALUES = 6
_HEAP = 0.05
"""A value is a heap if this share of the rows have it."""
_SMALL_SAMPLE = 100
_NEVER_SELECT = {
    *("ml", "lu", "bu", "ridge", "pml", "firth", "flac", "fixed_ridge", "local_shrinkage"),
    *("sklearn", "random_forest", "svm", "resampled", "imputed", "recalibrated"),
}
"""The methods of revision 1's time that set no coefficient to 0, unless `recalibrated` has a slope to fit."""


@dataclass(frozen=True)
class Splines(Wrapper):
    """Gives `base` each continuous predictor as a restricted cubic spline.

    The spline is cubic between its knots and linear beyond them, and k knots cost k − 1 columns. A predictor with
    fewer than five different values stays as it is, and so does one with several columns, such as a category.
    Values that SMOTE or a regression made up do not count.
    """

    name = "splines"
    revision = 1
    plain_fits_only = True
    knots: int = 5
    """The number of knots for each predictor, placed at the quantiles that `rms::rcs` uses."""

    def __post_init__(self) -> None:
        if self.knots < _FEWEST_KNOTS:
            raise benchkit.InputError(f"The option 'knots' of 'splines' must be at least 3, not {self.knots}.")
        check_at_most(self, knots=100)

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: benchkit.Design) -> Sequence[str]:
        if all(entry.get("name") in _NEVER_SELECT and not entry.get("slope") for entry in entries_in(options["base"])):
            return corrections_of_imputation(cls, options, design)
        return ("'splines' gives one kind of model, whichever columns its base keeps",)

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        """Each column that may be continuous counts in full, though ties can leave it with fewer knots."""
        indicators = design.indicators or (False,) * design.n_predictors
        stands_alone = _stands_alone(design.terms, design.n_predictors)
        widths = [
            self.knots - 1 if alone and not indicator else 1
            for alone, indicator in zip(stands_alone, indicators, strict=True)
        ]
        columns = _columns(widths)
        return replace(
            design,
            n_predictors=len(columns),
            predictor_names=_names(columns, design.predictor_names),
            terms=_terms(columns, design.terms),
            indicators=design.indicators and tuple(indicators[column.source] for column in columns),
            incomplete=design.incomplete and tuple(design.incomplete[column.source] for column in columns),
        )

    def basis(self, sample: benchkit.Sample) -> "Basis":
        """The knots for this sample."""
        stands_alone = _stands_alone(sample.terms, sample.X.shape[1])
        discrete = sample.discrete or (False,) * sample.X.shape[1]
        knots = [
            place_knots(values[~np.isnan(values)], self.knots) if alone and not has_few_levels else np.empty(0)
            for values, alone, has_few_levels in zip(sample.X.T, stands_alone, discrete, strict=True)
        ]
        return Basis(tuple(knots))

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        basis = self.basis(sample)
        if not basis.is_curved:
            sample.note_idle("no predictor is continuous")
            return sample.fit(self.base)
        columns = _columns([max(len(knots) - 1, 1) for knots in basis.knots])
        names, terms = _names(columns, sample.predictor_names), _terms(columns, sample.terms)
        discrete = sample.discrete and [sample.discrete[column.source] for column in columns]
        model = sample.fit(self.base, basis(sample.X), predictor_names=names, terms=terms, discrete=discrete)
        # Not a linear model even if the base kept no curve, or measures of coefficients would rest on such samples.
        return Transformed(basis, model, chosen_by(model))


class _Column(NamedTuple):
    """One of the columns that the base gets."""

    source: int
    """The sample's column that it is made from."""
    order: int
    """0 for that column itself, and from 1 for its curved parts."""


def _columns(widths: Sequence[int]) -> list[_Column]:
    return [_Column(source, order) for source, width in enumerate(widths) for order in range(width)]


def _names(columns: list[_Column], names: tuple[str, ...] | None) -> tuple[str, ...] | None:
    """As in rms: age, age', age''."""
    return names and tuple(names[column.source] + "'" * column.order for column in columns)


def _terms(columns: list[_Column], terms: tuple[int, ...] | None) -> tuple[int, ...]:
    return tuple(column.source if terms is None else terms[column.source] for column in columns)


def _stands_alone(terms: tuple[int, ...] | None, n_columns: int) -> list[bool]:
    """For each column, whether it is a whole predictor, and no part of a category or of a spline."""
    labels = terms or range(n_columns)
    sizes = Counter(labels)
    return [sizes[label] == 1 for label in labels]


@dataclass(frozen=True, eq=False)
class Basis:
    """Turns rows into each predictor followed by its curved terms. A predictor with no knots has none."""

    knots: tuple[Floats, ...]

    @property
    def is_curved(self) -> bool:
        return any(len(knots) for knots in self.knots)

    def __call__(self, X: Floats) -> Floats:
        if X.ndim != 2 or X.shape[1] != len(self.knots):
            raise benchkit.InputError(f"X has shape {X.shape}, but the model needs {len(self.knots)} predictors.")
        columns = []
        for x, knots in zip(X.T, self.knots, strict=True):
            columns.append(x)
            if len(knots):
                beyond = np.maximum(x - knots[:, None], 0)
                cubes = beyond * beyond * beyond / (knots[-1] - knots[0]) ** 2
                # The last two cubes cancel the others' square and cubic parts beyond the last knot.
                lever = ((knots[-1] - knots[:-2]) / (knots[-1] - knots[-2]))[:, None]
                columns += list(cubes[:-2] - lever * cubes[-2] + (lever - 1) * cubes[-1])
        return np.column_stack(columns)


def place_knots(x: Floats, count: int) -> Floats:
    """The knots that rms chooses, in ascending order. There are none where it cannot find three."""
    values, rows = np.unique(x, return_counts=True)
    if len(x) < _FEWEST_VALUES or len(values) <= count + 2:
        knots = values[1:-1]
    else:
        # A heap at one end, such as zeros, gets a knot just beside it, if no inner value is a heap too.
        heaps = rows / len(x) >= _HEAP
        low, high = heaps[[0, -1]] & ~heaps[1:-1].any()
        beside = values[[1, -2]][[low, high]]
        rest = np.sort(x[((x > values[1]) | ~low) & ((x < values[-2]) | ~high)])
        tail = 0.1 if count == 3 else 0.05 if count <= 6 else 0.025
        knots = np.unique([*beside, *_quantile_knots(rest, count - len(beside), tail, low, high)])
    return knots if len(knots) >= _FEWEST_KNOTS and len(x) >= _FEWEST_VALUES else np.empty(0)


def _quantile_knots(x: Floats, count: int, tail: float, low: bool, high: bool) -> Floats:
    """`count` knots among the sorted x. `low` and `high` say that an outer knot has been placed already."""
    if count == 1:
        return _quantiles(x, 0.5, 0.5, 1)
    knots = _quantiles(x, 0.5 if count == 2 else tail, 1 - tail, count)
    if len(set(knots)) < min(count, _FEWEST_KNOTS):  # ties: look at twice as many quantiles
        knots = _quantiles(x, tail, 1 - tail, 2 * count)
    if 5 <= len(x) < _SMALL_SAMPLE:  # the outer knots are the fifth value from each end
        knots[0] = knots[0] if low else x[4]
        knots[count - 1] = knots[count - 1] if high else x[-5]
    return knots


def _quantiles(x: Floats, first: float, last: float, count: int) -> Floats:
    """Evenly spaced ones. Their places are rounded, so that two on one tied value are equal, and not a hair apart."""
    places = np.round(np.linspace(first, last, count) * (len(x) - 1), 8)
    return np.asarray(np.interp(places, np.arange(len(x)), x))

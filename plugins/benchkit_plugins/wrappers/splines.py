"""Restricted cubic splines, with the knots and the basis of R's rms."""

from dataclasses import dataclass, replace

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import Floats, Transformed, chosen_by, is_linear
from benchkit_plugins.wrappers.wrapper import Wrapper

_FEWEST_KNOTS = 3
_FEWEST_VALUES = 6
_HEAP = 0.05
"""A value is a heap if this share of the rows have it."""
_SMALL_SAMPLE = 100


@dataclass(frozen=True)
class Splines(Wrapper):
    """Gives `base` each continuous predictor as a restricted cubic spline.

    The spline is cubic between its knots and linear beyond them, and k knots cost k − 1 columns. A predictor with
    fewer than five different values stays as it is.
    """

    name = "splines"
    revision = 1
    knots: int = 5
    """The number of knots for each predictor, placed at the quantiles that `rms::rcs` uses."""

    def __post_init__(self) -> None:
        if self.knots < _FEWEST_KNOTS:
            raise benchkit.InputError(f"The option 'knots' of 'splines' must be at least 3, not {self.knots}.")
        check_at_most(self, knots=100)

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        return replace(design, n_predictors=design.n_predictors * (self.knots - 1), predictor_names=None)

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        basis = Basis(tuple(place_knots(values[~np.isnan(values)], self.knots) for values in sample.X.T))
        terms = basis.terms()
        if len(terms) == sample.X.shape[1]:
            return sample.fit(self.base)
        names = sample.predictor_names and [sample.predictor_names[column] + "'" * order for column, order in terms]
        model = sample.fit(self.base, basis(sample.X), predictor_names=names)
        curved = np.array([order > 0 for _, order in terms])
        if is_linear(model) and model.fill_missing is None and not model.coef[curved].any():
            return benchkit.LinearModel(model.intercept, model.coef[~curved], model.chosen, link=model.link)
        return Transformed(basis, model, chosen_by(model))


@dataclass(frozen=True, eq=False)
class Basis:
    """Turns rows into each predictor followed by its curved terms. A predictor with no knots has none."""

    knots: tuple[Floats, ...]

    def terms(self) -> list[tuple[int, int]]:
        """For each new column, its predictor and its place among that predictor's columns."""
        return [(column, order) for column, knots in enumerate(self.knots) for order in range(max(len(knots) - 1, 1))]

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

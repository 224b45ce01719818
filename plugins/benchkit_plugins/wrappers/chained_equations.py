"""Multiple imputation by chained equations.

Each incomplete predictor in turn is regressed on the other columns and the outcome, in the rows that have it. The
regression's parameters are drawn from their posterior, and then the missing values from the regression. Each
completed sample is the end of a chain of its own, and the chains run side by side as one array.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.inner_models import Floats, Integers
from benchkit_plugins.outcomes.competing_risks import FirstEvents
from benchkit_plugins.wrappers.normal_imputation import NormalImputer
from benchkit_plugins.wrappers.posterior_draws import draw_levels, draw_measurements

Mask = NDArray[np.bool_]

_ROWS_PER_REGRESSOR = 3
"""With fewer observed rows than this for each regressor, a regression takes only the clearly related columns."""
_CELLS_IN_MEMORY = 2_000_000


@dataclass(frozen=True, eq=False)
class _Levels:
    """The values that a binary or categorical predictor was seen to take."""

    examples: Integers
    """For each level, a row that has it."""
    observed: Integers
    """The level of each row that has the predictor."""
    possible: Mask
    """For each level and each row with a gap, whether it fits those of the predictor's columns that the row has."""


@dataclass(frozen=True, eq=False)
class _Equation:
    """The regression of one incomplete predictor."""

    columns: Integers
    observed: Integers
    missing: Integers
    levels: _Levels | None
    """None for a measurement, which has one column."""
    regressors: Integers


def completed_samples(
    sample: benchkit.Sample, auxiliary: Floats, *, n_imputations: int, n_cycles: int
) -> Iterator[Floats]:
    """Copies of `sample.X` with the gaps drawn. `auxiliary` holds further complete columns to draw them from.

    Copies of one patient's row count once, and get the same values.
    """
    distinct, original = _distinct_rows(sample)
    X = sample.X[distinct]
    chains = _Chains(X, _outcome_columns(sample.y[distinct]), auxiliary[distinct], sample.terms)
    at_once = max(1, _CELLS_IN_MEMORY // chains.cells_each)
    for done in range(0, n_imputations, at_once):
        for completed in chains.run(min(at_once, n_imputations - done), n_cycles, sample.rng):
            yield completed[original]


class _Chains:
    """A sample's equations, on a table of its predictors, then the auxiliary columns, the outcome and a constant.

    The table's columns have a standard scale, sign and order, so that those of X make no difference to any draw.
    """

    def __init__(self, X: Floats, outcome: Floats, auxiliary: Floats, terms: Sequence[int] | None) -> None:
        self._X = X
        predictors, auxiliary_columns = _Standard.of(X), _Standard.of(auxiliary).values
        self._standard = predictors
        self._table = np.column_stack(
            [predictors.values, auxiliary_columns, _Standard.of(outcome).values, np.ones(len(X))]
        )
        self._n_optional = predictors.values.shape[1] + auxiliary_columns.shape[1]
        self._equations = self._plan(None if terms is None else np.asarray(terms)[predictors.places])
        most_levels = max((len(each.levels.examples) for each in self._equations if each.levels), default=1)
        self.cells_each = self._table.size * most_levels

    def run(self, n_chains: int, n_cycles: int, rng: np.random.Generator) -> Floats:
        """That many completed samples, one after another along the first axis."""
        tables = np.repeat(self._table[None], n_chains, axis=0)
        # For a binary or categorical predictor, the rows whose values fill its gaps, and its last coefficients.
        donors: dict[_Equation, Integers] = {}
        last_coef: dict[_Equation, Floats] = {}
        for equation in self._equations:
            self._copy(tables, equation, rng.choice(equation.observed, (n_chains, len(equation.missing))))
        for _ in range(n_cycles if len(self._equations) > 1 else 1):
            for equation in self._equations:
                if (levels := equation.levels) is None:
                    columns = np.concatenate([equation.regressors, equation.columns])
                    draw_measurements(tables, columns, equation.observed, equation.missing, rng)
                    continue
                regressors = tables.take(equation.regressors, axis=2)
                known, new = regressors.take(equation.observed, axis=1), regressors.take(equation.missing, axis=1)
                drawn, last_coef[equation] = draw_levels(
                    known, levels.observed, new, levels.possible, last_coef.get(equation), rng
                )
                donors[equation] = levels.examples[drawn]
                self._copy(tables, equation, donors[equation])
        return self._in_own_units(tables, donors)

    def _copy(self, tables: Floats, equation: _Equation, donors: Integers) -> None:
        """Give each row that lacks the predictor the values of its donor, a row that has it."""
        tables[:, equation.missing[:, None], equation.columns] = self._table[donors[:, :, None], equation.columns]

    def _in_own_units(self, tables: Floats, donors: dict[_Equation, Integers]) -> Floats:
        standard = self._standard
        filled = np.tile(standard.centre, (len(tables), len(self._X), 1))
        filled[:, :, standard.places] += standard.unit * tables[:, :, : len(standard.places)]
        # Copied and not scaled back, so that a 1 is exactly 1.
        for equation, rows in donors.items():
            places = standard.places[equation.columns]
            filled[:, equation.missing[:, None], places] = self._X[rows[:, :, None], places]
        return np.where(np.isnan(self._X), filled, self._X)

    def _plan(self, terms: Integers | None) -> list[_Equation]:
        """An equation for each incomplete predictor, in the order of the table."""
        gaps = np.isnan(self._standard.values)
        # Without terms, a category's columns are still known by going missing together.
        labels = [column.tobytes() for column in gaps.T] if terms is None else terms.tolist()
        together: dict[Any, list[int]] = {}
        for column, label in enumerate(labels):
            together.setdefault(label, []).append(column)
        equations = []
        for columns in together.values():
            equations += self._equations_of(np.array(columns))
        # Predictors that always go missing together, such as a spline's columns, are drawn one after another and each
        # given only the earlier ones. Otherwise closely related ones would hold each other at their starting values.
        later: dict[bytes, list[int]] = {}
        for place in reversed(range(len(equations))):
            equation = equations[place]
            left_out = later.setdefault(equation.missing.tobytes(), [])
            left_out += equation.columns.tolist()
            equations[place] = replace(equation, regressors=self._regressors(equation, left_out))
        return equations

    def _equations_of(self, columns: Integers) -> list[_Equation]:
        """One if the columns take few enough values to be a category, and otherwise one for each that has gaps."""
        values = self._table[:, columns]
        has_gap = np.isnan(values).any(axis=1)
        if not has_gap.any():
            return []
        observed, missing = np.flatnonzero(~has_gap), np.flatnonzero(has_gap)
        levels = _levels_of(values, observed, missing)
        if levels is None and len(columns) > 1:
            return [equation for column in columns for equation in self._equations_of(np.array([column]))]
        return [_Equation(columns, observed, missing, levels, regressors=np.zeros(0, dtype=np.int64))]

    def _regressors(self, equation: _Equation, left_out: list[int]) -> Integers:
        """The columns to regress on, with the constant last. The outcome is always among them."""
        rows = self._table[equation.observed, : self._n_optional]
        is_useful = (rows != rows[0]).any(axis=0)
        is_useful[left_out] = False
        candidates, always = np.flatnonzero(is_useful), np.arange(self._n_optional, self._table.shape[1])
        room = max(len(rows) // _ROWS_PER_REGRESSOR - len(always), 0)
        if len(candidates) > room:
            candidates = candidates[_clearly_related(rows[:, candidates], rows[:, equation.columns])[:room]]
        return np.concatenate([candidates, always])


@dataclass(frozen=True, eq=False)
class _Standard:
    """The columns that vary, centred, in units of two standard deviations or of the step between their two values.

    Each has the sign that makes its first value off the centre positive. Those with the fewest gaps come first.
    """

    values: Floats
    places: Integers
    """Where each came from."""
    unit: Floats
    centre: Floats
    """For every column that was given, also those that are constant or empty."""

    @classmethod
    def of(cls, X: Floats) -> "_Standard":
        moments = NormalImputer.of_means(X)
        places = np.flatnonzero(moments.scale > 0)
        centred = X[:, places] - moments.centre[places]
        gaps, lowest, highest = np.isnan(centred), np.fmin.reduce(centred), np.fmax.reduce(centred)
        is_binary = (gaps | (centred == lowest) | (centred == highest)).all(axis=0)
        unit = np.where(is_binary, highest - lowest, 2 * moments.scale[places])
        rounded = np.where(gaps, 0, centred / unit).round(6)
        sign = np.sign(rounded[np.argmax(rounded != 0, axis=0), np.arange(len(places))])
        keys = [
            (lacking.sum(), lacking.tobytes(), column)
            for lacking, column in zip(gaps.T, (sign * rounded).T.tolist(), strict=True)
        ]
        order = sorted(range(len(places)), key=keys.__getitem__)
        return cls((centred / (sign * unit))[:, order], places[order], (sign * unit)[order], moments.centre)


def _levels_of(values: Floats, observed: Integers, missing: Integers) -> _Levels | None:
    """None unless k columns take at most k + 1 combinations of values, as those of a category do."""
    most = values.shape[1] + 1
    if len(np.unique(values[observed, 0])) > most:
        return None
    levels, first, level_of_row = np.unique(values[observed], axis=0, return_index=True, return_inverse=True)
    if not 2 <= len(levels) <= most:
        return None
    partial = values[missing]
    possible = (np.isnan(partial) | (partial == levels[:, None, :])).all(axis=2)
    return _Levels(observed[first], level_of_row.ravel(), possible) if possible.any(axis=0).all() else None


def _clearly_related(candidates: Floats, targets: Floats) -> Integers:
    """The candidates that go with a target more than the best of as many unrelated ones would, the closest first."""
    is_seen = ~np.isnan(candidates)
    counts = np.maximum(is_seen.sum(axis=0), 1)
    centred = np.where(is_seen, candidates - np.nansum(candidates, axis=0) / counts, 0)
    targets = targets - targets.mean(axis=0)
    # The squared correlation times the rows is about chi-squared on one degree of freedom where there is no relation.
    spreads = np.outer((centred**2).sum(axis=0), (targets**2).mean(axis=0))
    evidence = ((centred.T @ targets) ** 2 / np.maximum(spreads, 1e-12)).max(axis=1).round(6)
    closest_first = np.argsort(-evidence, kind="stable")
    return closest_first[evidence[closest_first] > 2 * np.log(len(evidence))]


def _distinct_rows(sample: benchkit.Sample) -> tuple[Integers, Integers]:
    """The rows that are no copy of an earlier row of the same patient, and each row's original among those."""
    if sample.groups is None:
        return np.arange(len(sample.X)), np.arange(len(sample.X))
    outcome = sample.kind.columns(sample.y).values()
    rows = np.column_stack([sample.groups, *outcome, np.where(np.isnan(sample.X), np.inf, sample.X)])
    _, first, kind_of_row = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    distinct, original = np.unique(first[kind_of_row.ravel()], return_inverse=True)
    return distinct, original


def _outcome_columns(y: Any) -> Floats:
    """A time to event enters as the event and the Nelson–Aalen cumulative hazard at the row's time.

    Competing risks enter as those two columns for each event.
    """
    if isinstance(y, FirstEvents):
        return np.column_stack([_outcome_columns(y.to_event), _outcome_columns(y.to_competing)])
    if not isinstance(y, benchkit.Survival):
        return np.asarray(y)[:, None]
    _, place, leaving = np.unique(y.time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return np.column_stack([y.event, np.cumsum(np.bincount(place, y.event) / at_risk)[place]])

"""Columns that say which of a row's predictors were missing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import benchkit
from benchkit_plugins.inner_models import Floats


@dataclass(frozen=True, eq=False)
class MissingIndicators:
    """Called with rows, it gives a column for each set of predictors that went missing together in development."""

    sets: tuple[tuple[tuple[int, ...], ...], ...] = ()
    """For each indicator its predictors, and for each of those its columns."""

    @classmethod
    def of(cls, sample: benchkit.Sample) -> "MissingIndicators":
        """A predictor that is never or always missing gets none, as its indicator would be constant."""
        gaps = np.isnan(sample.X)
        by_rows: dict[bytes, list[tuple[int, ...]]] = {}
        for columns in _predictors(sample.terms, sample.X.shape[1]):
            lacking = gaps[:, columns].any(axis=1)
            if lacking.any() and not lacking.all():
                by_rows.setdefault(lacking.tobytes(), []).append(columns)
        return cls(tuple(map(tuple, by_rows.values())))

    def __call__(self, X: Floats) -> Floats:
        """A new patient who lacks only some predictors of a set gets their share."""
        indicators = np.zeros((len(X), len(self.sets)))
        for place, predictors in enumerate(self.sets):
            indicators[:, place] = np.mean([np.isnan(X[:, columns]).any(axis=1) for columns in predictors], axis=0)
        return indicators

    def beside(self, fill: Callable[[Floats], Floats], X: Floats) -> Floats:
        """The rows filled in, followed by their indicators."""
        return np.column_stack([fill(X), self(X)])

    def names_after(self, names: Sequence[str] | None) -> tuple[str, ...] | None:
        """The names of the columns, followed by those of the indicators."""
        if names is None:
            return None
        extended = list(names)
        for predictors in self.sets:
            name = f"{names[predictors[0][0]]}_missing"
            while name in extended:
                name += "_"
            extended.append(name)
        return tuple(extended)

    def terms_after(self, terms: Sequence[int] | None) -> tuple[int, ...] | None:
        """The terms of the columns, followed by a new one for each indicator."""
        if terms is None:
            return None
        return (*terms, *range(max(terms) + 1, max(terms) + 1 + len(self.sets)))


def with_indicators(design: benchkit.Design) -> benchkit.Design:
    """The design with an indicator for each predictor that may have gaps. A sample can have fewer."""
    if not design.missing:
        return design
    predictors = _predictors(design.terms, design.n_predictors)
    may_lack = design.incomplete or (True,) * design.n_predictors
    incomplete = [columns for columns in predictors if any(may_lack[column] for column in columns)]
    added = MissingIndicators(tuple((columns,) for columns in incomplete))
    return replace(
        design,
        n_predictors=design.n_predictors + len(added.sets),
        predictor_names=added.names_after(design.predictor_names),
        terms=added.terms_after(design.terms),
        indicators=(design.indicators or (False,) * design.n_predictors) + (True,) * len(added.sets),
        incomplete=may_lack + (False,) * len(added.sets),
    )


def _predictors(terms: Sequence[int] | None, n_columns: int) -> list[tuple[int, ...]]:
    """Each predictor's columns."""
    columns: dict[int, list[int]] = {}
    for column, term in enumerate(terms or range(n_columns)):
        columns.setdefault(term, []).append(column)
    return list(map(tuple, columns.values()))

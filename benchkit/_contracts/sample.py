"""What a method is handed, and how it fits another method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Floats, Integers, frozen, frozen_outcomes
from benchkit._contracts.outcome import implied_kind
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.solver import Solver
from benchkit._errors import FitError

if TYPE_CHECKING:
    from benchkit._contracts.method import Method

DEFAULT_FOLDS = 10


@dataclass
class IdleLog:
    """Which methods had nothing to do, in one fit and in all the fits inside it."""

    reasons: dict[str, str | None] = field(default_factory=dict)
    """By a method's name, why it had nothing to do. None once it has had something to do."""
    under_way: list[str | None] = field(default_factory=list)
    """For each fit that is still running, innermost last, the reason that it has given so far."""

    def fit(self, method: "Method", sample: "Sample") -> Any:
        """Fit the method, and record under its name any reason that it gives to `sample.note_idle`."""
        self.under_way.append(None)
        try:
            model = method.fit(sample)
        finally:
            reason = self.under_way.pop()
        has_worked_before = self.reasons.get(method.name, "") is None
        self.reasons[method.name] = None if has_worked_before else reason
        return model

    def always_idle(self) -> dict[str, str]:
        return {name: reason for name, reason in self.reasons.items() if reason}


@dataclass(frozen=True, eq=False)
class Sample:
    """All that a method sees: read-only float64 predictors (n by p), and their outcomes."""

    X: Floats
    y: Any
    """An array of 0 and 1, unless the method declares another kind of outcome. A time to event is a `Survival`."""
    solver: Solver
    """The solver that the kind of outcome picked. It fits logistic models, or Cox models for a `Survival`."""
    _new_rng: Callable[[], np.random.Generator]
    _split: Callable[[int], Integers]
    predictor_names: tuple[str, ...] | None = None
    """The names of the columns of X, where they have any."""
    horizon: float | None = None
    """For a `Survival`, the time by which risks are predicted."""
    groups: Integers | None = None
    """Where a patient may have several rows, or copies, a label from 0 for each row. Such rows must share a fold."""
    terms: tuple[int, ...] | None = None
    """A label for each column, shared by the columns of one predictor, such as a category or a spline.

    None means that each column is a predictor of its own.
    """
    _idle: IdleLog = field(default_factory=IdleLog)
    outcome: Outcome | None = None
    """The kind of outcome. None means a time to event if `y` is a `Survival`, and otherwise a binary outcome."""
    discrete: tuple[bool, ...] | None = None
    """Where a wrapper may have made up values, for each column whether the patients' own have only a few levels.

    SMOTE and imputation put fractions into a predictor that is 0 or 1. None means that the values in X can be trusted.
    """

    @property
    def kind(self) -> Outcome:
        """The kind of outcome, whether `outcome` names it or `y` implies it."""
        return self.outcome or implied_kind(y=self.y)

    @cached_property
    def rng(self) -> np.random.Generator:
        """This method's own random stream for this replicate."""
        return self._new_rng()

    @property
    def folds(self) -> Integers:
        """Each row's fold, 0 to 9. All methods get the same."""
        return self.split(DEFAULT_FOLDS)

    def split(self, n_folds: int) -> Integers:
        """Each row's fold, from 0, for folds of near-equal size. Folds given to `benchkit.fit` take their place."""
        return self._split(n_folds)

    def fit(
        self,
        method: "Method",
        X: ArrayLike | None = None,
        y: Any = None,
        *,
        groups: ArrayLike | None = None,
        predictor_names: Sequence[str] | None = None,
        terms: Sequence[int] | None = None,
        stream: int | None = None,
        outcome: Outcome | None = None,
        discrete: Sequence[bool] | None = None,
    ) -> Any:
        """Fit another method with the study's solver and a random stream of its own, and return its model.

        Give `X` alone for other columns of the same rows, which keep their folds. Give `X` and `y` for other rows,
        which get new folds. Rows with the same label in `groups`, such as copies of one patient, share a fold.
        If `X` has as many columns as this sample, they keep their names, terms and `discrete` unless you give others.
        Fits with the same `stream`, a number from 0, get the same random numbers and the same new folds, so that
        chance does not decide a comparison between them.

        Give `outcome` if `y` is of another kind than this sample's. That kind then picks the inner fit's solver.
        Without `X`, such a `y` is another outcome of the same rows, which keep their folds.
        """
        rows = self.X if X is None else frozen(X)
        outcomes = self.y if y is None else frozen_outcomes(y)
        if rows.ndim != 2 or len(rows) != len(outcomes):
            raise ValueError(f"X has shape {rows.shape}, for {len(outcomes)} outcomes.")
        for argument, by_column in ("terms", terms), ("discrete", discrete):
            if by_column is not None and len(by_column) != rows.shape[1]:
                raise ValueError(f"{argument} has {len(by_column)} labels, for {rows.shape[1]} columns.")
        if np.isnan(rows).any() and not method.takes_missing:
            raise FitError(f"{method.name!r} does not take missing values")
        keys = [(next(self._fit_keys),) if stream is None else (stream, part) for part in range(2)]
        new_rng, new_rng_for_folds = (partial(self._inner_rng, key) for key in keys)
        are_same_rows = y is None or (X is None and outcome is not None)
        if are_same_rows and groups is None:
            split, labels = self._split, self.groups
        else:
            labels = group_labels(groups)
            split = splitter(new_rng_for_folds, len(rows), labels)
        if rows.shape[1] == self.X.shape[1]:
            predictor_names = self.predictor_names if predictor_names is None else predictor_names
            terms = self.terms if terms is None else terms
            discrete = self.discrete if discrete is None else discrete
        inner = Sample(
            rows,
            outcomes,
            self.solver if outcome is None else outcome.solver(self.solver, self.horizon),
            new_rng,
            split,
            None if predictor_names is None else tuple(predictor_names),
            self.horizon,
            labels,
            None if terms is None else tuple(map(int, terms)),
            self._idle,
            outcome or self.outcome,
            None if discrete is None else tuple(map(bool, discrete)),
        )
        model = self._idle.fit(method, inner)
        inner.kind.check_model(method.name, model, rows.shape[1])
        return model

    def note_idle(self, reason: str) -> None:
        """Say why a wrapper has nothing to do here, as in "no value is missing". Users hear if it never has."""
        if self._idle.under_way:
            self._idle.under_way[-1] = reason

    def _inner_rng(self, key: tuple[int, ...]) -> np.random.Generator:
        """A stream of an inner fit. Most fits never ask for one, and making it costs as much as a small fit."""
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    @cached_property
    def _entropy(self) -> list[int]:
        """Seeds the inner fits. It does not use up `rng`, so that none depends on what this method has drawn."""
        entropy: list[int] = self._new_rng().integers(2**32, size=4).tolist()
        return entropy

    @cached_property
    def _fit_keys(self) -> Iterator[int]:
        return count()


def group_labels(groups: ArrayLike | None) -> Integers | None:
    """Any labels, as read-only numbers from 0."""
    return None if groups is None else frozen(np.unique(groups, return_inverse=True)[1], np.int64)


def splitter(
    new_rng: Callable[[], np.random.Generator], n_rows: int, groups: Integers | None = None
) -> Callable[[int], Integers]:
    """A function from a number of folds to each row's fold. Every number uses one shuffle of the rows or groups."""

    known: dict[int, Integers] = {}  # `functools.cache` is slow to set up, and most refits ask for no folds

    def split(n_folds: int) -> Integers:
        if n_folds in known:
            return known[n_folds]
        units = n_rows if groups is None else int(groups.max()) + 1
        if not 2 <= n_folds <= units:
            raise FitError(f"{units} {'rows' if units == n_rows else 'patients'} cannot be split into {n_folds} folds")
        folds = new_rng().permutation(units) % n_folds
        known[n_folds] = frozen(folds if groups is None else folds[groups], np.int64)
        return known[n_folds]

    return split

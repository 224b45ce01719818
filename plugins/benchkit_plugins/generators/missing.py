"""Missing values, made by blanking cells of rows that are already drawn."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import solve_intercept
from benchkit_plugins.generators.quantities import Floats, positive, share

_OPTIONS = ("missing_rate", "missing_in", "missing_given", "missing_odds_ratio", "missing_in_validation")


@dataclass(frozen=True, eq=False)
class Gaps:
    """Each group of columns goes missing as one, with log odds of its intercept + X[:, given] @ `coef`.

    To those come the group's own values times their `own_coef`, and `event_coef` in a row with the event.
    """

    groups: Sequence[Sequence[int]]
    intercepts: Sequence[float]
    given: list[int]
    coef: Floats
    own_coef: Floats | None = None
    """For each column of X."""
    event_coef: float = 0.0

    def blank(self, rng: np.random.Generator, X: Floats, event: Floats | float = 0.0) -> Floats:
        """A copy with NaN. Call it after all other draws, so that it changes none of them."""
        if not self.groups:
            return X
        blanked = np.array(X, dtype=np.float64)
        for columns, log_odds in zip(self.groups, self.log_odds(X, event), strict=True):
            blanked[np.flatnonzero(rng.random(len(X)) < benchkit.expit(log_odds))[:, None], columns] = np.nan
        return blanked

    def incomplete(self, n_columns: int) -> tuple[bool, ...]:
        """For each column, whether it can go missing."""
        places = {place for columns in self.groups for place in columns}
        return tuple(place in places for place in range(n_columns))

    def log_odds(self, X: Floats, event: Floats | float) -> Iterator[Floats]:
        """For each group, the log odds that it is missing from each of these complete rows."""
        shared = X[:, self.given] @ self.coef + self.event_coef * event
        for columns, intercept in zip(self.groups, self.intercepts, strict=True):
            from_itself = 0.0 if self.own_coef is None else X[:, columns] @ self.own_coef[columns]
            yield intercept + shared + from_itself

    def evidence_of_event(self, X: Floats, blanked: Floats) -> Floats:
        """For each row, the log of how much likelier its gaps are with the event than without, by Bayes' rule."""
        evidence = np.zeros(len(X))
        for columns, without in zip(self.groups, self.log_odds(X, 0.0), strict=True):
            evidence += self.event_coef * np.isnan(blanked[:, columns[0]])
            evidence += np.logaddexp(0, without) - np.logaddexp(0, without + self.event_coef)
        return evidence


@dataclass(frozen=True, kw_only=True)
class WithMissingValues(benchkit.DataGenerator):
    """The options of a generator whose samples may have missing values. None of them changes the underlying draws."""

    missing_rate: float = 0.0
    """The share of each incomplete predictor's values that are missing from a development sample."""
    missing_in: str | tuple[str, ...] | None = None
    """The incomplete predictors, such as [x1,x2]. By default all but those in `missing_given`."""
    missing_given: str | tuple[str, ...] | None = None
    """Complete predictors on whose standardised sum the chance of a missing value depends. By default values are
    missing completely at random."""
    missing_odds_ratio: float = 3.0
    """With `missing_given`, the odds ratio of a missing value for each standard deviation of their sum."""
    missing_in_validation: bool = False
    """Whether validation rows have missing values too, made in the same way."""

    def __post_init__(self) -> None:
        self._set("missing_rate", share("missing_rate", self.missing_rate, may_be_zero=True))
        self._set("missing_odds_ratio", positive("missing_odds_ratio", self.missing_odds_ratio))
        for option in "missing_in", "missing_given":
            if (names := getattr(self, option)) is not None:
                self._set(option, tuple(sorted({names} if isinstance(names, str) else set(map(str, names)))))
        if self.missing_odds_ratio != WithMissingValues.missing_odds_ratio and not self.missing_given:
            raise benchkit.InputError(
                "missing_odds_ratio has no effect without missing_given, the predictors that missing values depend on."
            )

    def stream_identity(self) -> dict[str, Any]:
        return {option: value for option, value in super().stream_identity().items() if option not in _OPTIONS}

    def gaps(self, columns: Mapping[str, Sequence[int]], population: Callable[[list[int]], Floats]) -> Gaps:
        """`columns` has each predictor's places in X, and `population(places)` gives the population's values there."""
        causes = self.missing_given or ()
        incomplete = [name for name in columns if name not in causes] if self.missing_in is None else self.missing_in
        check_names("missing_given", causes, columns)
        check_names("missing_in", incomplete, columns)
        if in_both := [name for name in causes if name in incomplete]:
            raise benchkit.InputError(
                f"{in_both[0]} is in both missing_in and missing_given, which names only complete predictors."
            )
        if not self.missing_rate:
            return Gaps((), (), [], np.zeros(0))
        if not incomplete:
            raise benchkit.InputError("missing_rate has no predictor to act on. See missing_in and missing_given.")
        given = [place for name in causes for place in columns[name]]
        coef, log_odds = np.zeros(0), np.zeros(1)
        if given:
            values = population(given)
            sd = values.std(axis=0)
            coef = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
            if not (spread := (values @ coef).std()) > 1e-6:
                raise benchkit.InputError("The predictors in missing_given do not vary, so nothing can depend on them.")
            coef *= math.log(self.missing_odds_ratio) / spread
            log_odds = values @ coef
        intercept = solve_intercept(log_odds, np.full(len(log_odds), 1 / len(log_odds)), self.missing_rate)
        groups = [places for name, places in columns.items() if name in incomplete]
        return Gaps(groups, [intercept] * len(groups), given, coef)

    def _set(self, option: str, value: object) -> None:
        """Store an option in its checked form."""
        object.__setattr__(self, option, value)


def check_names(option: str, names: Iterable[str], known: Mapping[str, Any]) -> None:
    if unknown := [name for name in names if name not in known]:
        listed = list(known) if len(known) <= 12 else [*list(known)[:10], "...", list(known)[-1]]
        raise benchkit.InputError(
            f"{option} names {unknown[0]!r}, which is not one of the predictors: {', '.join(listed)}."
        )

"""Multivariate normal predictors and a logistic outcome, as in the paper."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.coefficients import NAMED_COEFFICIENTS as NAMED_COEFFICIENTS
from benchkit_plugins.generators.logistic import Logistic, with_fixed_events
from benchkit_plugins.generators.quantities import Floats, count, nearest


@dataclass(frozen=True, kw_only=True)
class Normal(Logistic):
    """A logistic model on standard normal predictors, which may be correlated."""

    name = "normal"
    revision = 1
    predictors: int | str | tuple[float, ...] = "true5"
    """A count, a list of true coefficients, or a name: true5 is [0.2,0.2,0.2,0.5,0.8], true5_noise5 adds five of 0, and
    true10 has each of true5's twice."""
    population: int | None = None
    """Draw each sample without replacement from one population of this many rows, in place of fresh rows."""
    standardize: bool = False
    """Hand methods a standardised sample, and still validate on the population's scale."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._predictors.are_normal:
            raise benchkit.InputError("For binary or categorical predictors, use the generator 'mixed'.")
        if self.population is not None:
            self._set("population", count("population", self.population, least=2))
            (events, size), held = self._counts(), nearest(self.population * self._true_rate)
            for kind, wanted, there in ("events", events, held), ("non-events", size - events, self.population - held):
                if wanted > there:
                    raise benchkit.InputError(
                        f"A sample needs {wanted:,} {kind}, but a population of {self.population:,} holds {there:,}. "
                        "Raise population, or set it to null for fresh rows."
                    )

    def design(self) -> benchkit.Design:
        return replace(super().design(), population=self.population or 0)

    def stream_identity(self) -> dict[str, Any]:
        settings = super().stream_identity()
        settings.pop("standardize", None)
        return settings

    def _sample(self, source: benchkit.Source) -> tuple[Floats, Floats]:
        if self.population is None:
            return super()._sample(source)

        def build(rng: np.random.Generator) -> tuple[Floats, Floats, list[Any]]:
            assert self.population is not None
            X, y = self._with_events(rng, nearest(self.population * self._true_rate), self.population)
            return X, y, [np.flatnonzero(y == 1), np.flatnonzero(y == 0)]

        X, y, (with_event, without) = source.shared("population", build)
        rng, (events, size) = source.rng, self._counts()
        if self.fixed_events:
            rows = np.concatenate(
                [rng.choice(with_event, events, replace=False), rng.choice(without, size - events, replace=False)]
            )
            rng.shuffle(rows)
        else:
            rows = rng.choice(len(y), size, replace=False)
        return X[rows], y[rows]

    def _with_events(self, rng: np.random.Generator, events: int, size: int) -> tuple[Floats, Floats]:
        """The outcome depends on a row only through its signal: select those, then draw rows that have them."""
        predictors, (multiplier, intercept) = self._predictors, self._solution
        if not predictors.is_linear:
            return super()._with_events(rng, events, size)

        def candidates(rows: int) -> tuple[Floats, Floats]:
            signal = predictors.sd * rng.standard_normal(rows)
            return signal[:, None], intercept + multiplier * signal

        signal, y = with_fixed_events(rng, candidates, events=events, size=size, width=1)
        X = predictors.draw(rng, size)
        if predictors.sd > 0:
            X += np.outer(predictors.covariances / predictors.sd**2, signal[:, 0] - predictors.signal(X)).T
        return np.ascontiguousarray(X), y

    def _as_handed_over(self, X: Floats) -> Floats:
        return (X - X.mean(axis=0)) / X.std(axis=0, ddof=1) if self.standardize else X

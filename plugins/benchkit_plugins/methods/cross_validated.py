"""What the methods that pick λ by cross-validation share."""

from copy import deepcopy
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import events_of, groups_of, rows_of_patients
from benchkit_plugins.methods.grids import TunedOnAGrid
from benchkit_plugins.solvers.contract.conventions import Floats, Integers, best_fit

_MODIFIED_REPEATS = 5


@dataclass(frozen=True, kw_only=True)
class CrossValidated(TunedOnAGrid):
    """A penalty whose λ is picked by the held-out deviance."""

    n_folds: int = 10
    """The number of folds."""
    rule: Literal["min", "1se"] = "min"
    """min takes the λ of lowest deviance, and 1se the largest λ within one standard error of that, as in glmnet."""
    repeats: int | None = None
    """Average the deviance over this many splits into folds. The default is 1, or 5 with modified tuning."""
    stratified: bool = False
    """Share the events out evenly among the folds."""
    modified_tuning: bool = False
    """Cross-validate on resamples so large that a training set has the sample's size (Pavlou and others 2024)."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.n_folds, Integral) or self.n_folds < 2:
            raise benchkit.InputError(f"n_folds must be a whole number of at least 2, not {self.n_folds!r}.")
        if self.rule not in ("min", "1se"):
            raise benchkit.InputError(f"rule must be min or 1se, not {self.rule!r}.")
        if self.repeats is not None and (not isinstance(self.repeats, Integral) or self.repeats < 1):
            raise benchkit.InputError(f"repeats must be a whole number of at least 1, not {self.repeats!r}.")
        check_at_most(self, repeats=10_000)

    def check(self, design: benchkit.Design) -> None:
        if self.stratified and design.kind.link == "identity":
            raise benchkit.InputError(f"stratified shares out events, and {design.kind.title} has none. Leave it out.")
        if design.sample_size < self.n_folds:
            raise benchkit.InputError(
                f"{self.name} cannot split {design.sample_size} rows into {self.n_folds} folds. "
                "Use more rows, or a lower n_folds."
            )

    @property
    def makes_own_folds(self) -> bool:
        """Whether it needs other folds than the replicate's."""
        return self.stratified or self.modified_tuning or (self.repeats or 1) > 1

    @property
    def holds_rows_out(self) -> bool:
        """Whether its model depends on how well some rows are predicted from the others."""
        return not (isinstance(self.lambdas, tuple) and len(self.lambdas) == 1)

    def cross_validate(self, sample: benchkit.Sample, penalty: benchkit.Penalty) -> benchkit.CrossValidation:
        """The deviance at each λ, and the model that the rule picks."""
        result = self.search(sample, penalty)
        self.warn_if_cut_short(sample, result.model, result.lambdas)
        return result

    def search(self, sample: benchkit.Sample, penalty: benchkit.Penalty) -> benchkit.CrossValidation:
        """As `cross_validate`, with no warning. Every call on a sample uses the same folds."""
        X, y, solver, lambdas = sample.X, sample.y, sample.solver, self.grid(sample, penalty)
        if self.rule == "min" and not self.makes_own_folds:
            return solver.cross_validate(X, y, penalty, sample.split(self.n_folds), lambdas)
        path = solver.path(X, y, penalty, lambdas)
        # As in glmnet, a fold counts by its rows, or by its events for a time to event.
        counts = y.event if isinstance(y, benchkit.Survival) else np.ones(len(y))
        splits = [
            (solver.fold_deviances(X[rows], y[rows], penalty, folds, path.lambdas), np.bincount(folds, counts[rows]))
            for rows, folds in self._splits(sample)
        ]
        summed = np.sum([by_fold.sum(axis=0) for by_fold, _ in splits], axis=0)
        deviance = summed / sum(sizes.sum() for _, sizes in splits)
        if self.rule == "min" or not np.isfinite(deviance.min()):
            return best_fit(path, deviance)
        errors = [_standard_error(by_fold[:, deviance.argmin()], sizes) for by_fold, sizes in splits]
        return best_fit(path, deviance, float(np.mean(errors)))

    def _splits(self, sample: benchkit.Sample) -> list[tuple[Integers, Integers]]:
        """For each repeat, the rows to cross-validate on and the fold of each."""
        shared, rng = (np.arange(len(sample.y)), sample.split(self.n_folds)), deepcopy(sample.rng)
        repeats = self.repeats or (_MODIFIED_REPEATS if self.modified_tuning else 1)
        splits = [] if self.stratified or self.modified_tuning else [shared]
        return splits + [self._new_split(sample, rng) for _ in range(repeats - len(splits))]

    def _new_split(self, sample: benchkit.Sample, rng: np.random.Generator) -> tuple[Integers, Integers]:
        """Deal out patients, each with all the rows that are copies of them."""
        patient, k = groups_of(sample), self.n_folds
        n_rows = np.bincount(patient)
        n = len(n_rows)
        dealt = rng.integers(n, size=round(n * k / (k - 1))) if self.modified_tuning else rng.permutation(n)
        if self.stratified:
            dealt = dealt[np.argsort(np.bincount(patient, events_of(sample.y))[dealt] > 0, kind="stable")]
        return rows_of_patients(patient, dealt), np.repeat(np.arange(len(dealt)) % k, n_rows[dealt])


def _standard_error(deviances: Floats, sizes: Floats | Integers) -> float:
    """Of the mean deviance, from the spread of the folds' own means."""
    deviances, sizes = deviances[sizes > 0], sizes[sizes > 0]
    if len(sizes) < 2:
        raise benchkit.FitError("the one-standard-error rule needs events in at least two folds")
    variance = np.average((deviances / sizes - deviances.sum() / sizes.sum()) ** 2, weights=sizes)
    return float(np.sqrt(variance / (len(sizes) - 1)))

"""Cross-validation of a whole method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

import benchkit
from benchkit_plugins.estimates.patients import Patients
from benchkit_plugins.estimates.predictions import Predictions
from benchkit_plugins.estimates.refitting import MOST_REFITS, Means, Refits, Refitting
from benchkit_plugins.solvers.contract.conventions import Integers


@dataclass(frozen=True)
class CrossValidation(Refitting):
    """The mean score in folds of the sample, each predicted by repeating the whole method on the others.

    A slope in a small fold is too large on average. Pooled predictions err the other way, since a fold with more
    events than the rest is predicted by a model that saw fewer.
    """

    name = "cross_validation"
    revision = 1
    n_folds: int = 10
    """How many folds. With as many as there are patients, and `pooled`, it leaves one out."""
    repeats: int = 1
    """How often to deal new folds. The estimate is the mean over all."""
    stratified: bool = True
    """Give each fold its share of the events, or of the low and the high outcomes."""
    pooled: bool = False
    """Score all the folds' predictions together, once in each repeat, in place of each fold's by themselves."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_folds < 2:
            raise benchkit.InputError(f"n_folds must be at least 2, not {self.n_folds}.")
        if self.repeats < 1:
            raise benchkit.InputError(f"repeats must be at least 1, not {self.repeats}.")
        if self.n_folds * self.repeats > MOST_REFITS:
            raise benchkit.InputError(
                f"n_folds times repeats must be at most {MOST_REFITS:,}, not {self.n_folds * self.repeats:,}."
            )

    def for_scenario(self, generator: benchkit.DataGenerator, design: benchkit.Design) -> Self:
        if self.n_folds > design.sample_size:
            raise benchkit.InputError(f"{design.sample_size} rows cannot be split into {self.n_folds} folds.")
        if not self.pooled and 2 * self.n_folds > design.sample_size:
            raise benchkit.InputError(
                f"With {self.n_folds} folds of {design.sample_size} rows, some hold one row, which is too few to "
                "score. Use fewer folds, or pooled:true."
            )
        return super().for_scenario(generator, design)

    def from_refits(self, model: benchkit.Model, refits: Refits, means: Means) -> dict[str, float]:
        replicate = refits.replicate
        patients = Patients.of(replicate, self.stratified)
        for _ in range(self.repeats):
            fitted = self._fitted_folds(refits, patients.folds(refits.rng, self.n_folds))
            if self.pooled:
                no_fit_before = refits.no_fit
                scores = self._pooled_scores(replicate, fitted)
                if refits.no_fit - no_fit_before < self.n_folds:  # or else no_fit has counted the loss already
                    means.add(scores)
            else:
                for refit, fold in fitted:
                    means.add(self.scores_on(replicate, refit, replicate.rows(fold)))
        return means.values()

    def _fitted_folds(self, refits: Refits, folds: Integers) -> Iterator[tuple[benchkit.Model, Integers]]:
        """Yields the model that has not seen a fold, and that fold's rows."""
        for fold in range(self.n_folds):
            if (refit := refits.fit(np.flatnonzero(folds != fold))) is not None:
                yield refit, np.flatnonzero(folds == fold)

    def _pooled_scores(
        self, replicate: benchkit.Replicate, fitted: Iterator[tuple[benchkit.Model, Integers]]
    ) -> dict[str, float]:
        """Over the folds that have a fit. There are no scores if one of those models cannot predict."""
        predictions = Predictions(replicate)
        try:
            for refit, fold in fitted:
                predictions.add(refit, fold)
            return self.usable_scores(predictions.evaluation())
        except benchkit.FitError:
            return {}

"""A linear support vector machine that gives risks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.methods.estimator_models import ClassifierModel
from benchkit_plugins.methods.scikit_learn import ClassifierMethod


@dataclass(frozen=True)
class SupportVectorMachine(ClassifierMethod):
    """Linear support vector machine, with risks from Platt's sigmoid on cross-validated scores.

    Minimises ½ Σw² + cost × Σ max(0, 1 − margin)² on standardised predictors. The hinge is squared because, when
    events are rare, the plain one is often least at w = 0. The sigmoid may not fall: where the best one would, as
    when the scores are noise, everyone gets the event rate.

    Source: scikit-learn's LinearSVC.
    """

    name = "svm"
    revision = 2
    plain_fits_only = True
    modules = ("sklearn.calibration", "sklearn.dummy", "sklearn.pipeline", "sklearn.preprocessing", "sklearn.svm")
    holds_rows_out = True
    uses_sample_folds = True
    cost: float = 1.0
    """The weight of the margins' violations. A lower one shrinks more."""
    n_folds: int = 10
    """The number of folds that give the scores for the sigmoid."""

    def __post_init__(self) -> None:
        if not 0 < self.cost < math.inf:
            raise benchkit.InputError(f"The option 'cost' of 'svm' must be a positive number, not {self.cost}.")
        if self.n_folds < 2:
            raise benchkit.InputError(f"The option 'n_folds' of 'svm' must be at least 2, not {self.n_folds}.")

    def check(self, design: benchkit.Design) -> None:
        if self.n_folds > design.sample_size:
            raise benchkit.InputError(
                f"'svm' cannot split {design.sample_size} rows into {self.n_folds} folds. Lower its option n_folds."
            )

    def fit(self, sample: benchkit.Sample) -> ClassifierModel:
        from sklearn.dummy import DummyClassifier

        model = super().fit(sample)
        score = model.classifier.calibrated_classifiers_[0].estimator.decision_function(sample.X)
        lowest, highest = model.predict_risk(sample.X[[score.argmin(), score.argmax()]])
        if highest >= lowest:
            return model
        return ClassifierModel(DummyClassifier(strategy="prior").fit(sample.X, sample.y), {})

    def classifier(self, sample: benchkit.Sample) -> Any:
        from sklearn.calibration import CalibratedClassifierCV
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import LinearSVC

        folds = sample.split(self.n_folds)
        splits = [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)]
        if any(np.ptp(sample.y[training]) == 0 for training, _ in splits):
            raise benchkit.FitError("one fold holds all the events or all the non-events")
        machine = make_pipeline(StandardScaler(), LinearSVC(C=self.cost, dual=False))
        return CalibratedClassifierCV(machine, method="sigmoid", cv=splits, ensemble=False)

"""A random forest."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.methods.scikit_learn import ClassifierMethod


@dataclass(frozen=True)
class RandomForest(ClassifierMethod):
    """Random forest: the share of events, or the mean outcome, in a patient's leaf, averaged over trees.

    Each tree grows on a bootstrap sample, and each split tries `max_features` predictors, by default the square root
    of their number. Leaves hold at least `min_leaf` patients, as pure leaves give risks that are far too extreme.

    Source: scikit-learn's RandomForestClassifier and RandomForestRegressor.
    """

    name = "random_forest"
    revision = 1
    plain_fits_only = True
    outcome_kinds = ("binary", "continuous")
    modules = ("sklearn.compose", "sklearn.ensemble")
    n_trees: int = 200
    """The number of trees."""
    min_leaf: int = 10
    """The fewest patients in a leaf."""
    max_features: int | None = None
    """The number of predictors that each split tries. By default it is the square root of their number."""

    def __post_init__(self) -> None:
        for option in "n_trees", "min_leaf", "max_features":
            value = getattr(self, option)
            if value is not None and value < 1:
                raise benchkit.InputError(f"The option {option!r} of 'random_forest' must be at least 1, not {value}.")
        check_at_most(self, n_trees=100_000, min_leaf=10_000_000)

    def check(self, design: benchkit.Design) -> None:
        if (self.max_features or 1) > design.n_predictors:
            raise benchkit.InputError(
                f"'random_forest' cannot try {self.max_features} of {design.n_predictors} predictors. "
                "Lower its option max_features."
            )

    def classifier(self, sample: benchkit.Sample) -> Any:
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

        options = {
            "n_estimators": self.n_trees,
            "min_samples_leaf": self.min_leaf,
            "max_features": self.max_features or "sqrt",
        }
        if sample.kind.link != "identity":
            return RandomForestClassifier(**options)
        # scikit-learn splits no node whose variance is below 2e-16, so the trees get outcomes with a spread near 1.
        # A power of two as the unit changes no digit.
        unit = 2.0 ** math.frexp(sample.y.std())[1]
        return TransformedTargetRegressor(
            RandomForestRegressor(**options),
            func=partial(np.multiply, 1 / unit),
            inverse_func=partial(np.multiply, unit),
            check_inverse=False,
        )

"""Scores predictions that come from no single model, or that are paired with other rows' outcomes."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import Floats, Integers


class Predictions:
    """A prediction for each row of the development sample, gathered from one model or several.

    A Cox model's is its log cumulative hazard at the horizon, baseline included, so those of two models compare.
    """

    def __init__(self, replicate: benchkit.Replicate) -> None:
        self._replicate, self._kind = replicate, replicate.design.kind
        n_rows = len(replicate.draw.y)
        self._predicted = np.empty((n_rows, *self._kind.shape))
        # Kept while every model is linear, since extreme risks round to 0 and 1 and their log odds do not.
        self._linear: Floats | None = np.empty(n_rows)
        self._is_known = np.zeros(n_rows, dtype=bool)

    def add(self, model: Any, which: Integers) -> None:
        """Let the model predict for the rows that `which` numbers. Raises `FitError` if it cannot."""
        X = self._replicate.draw.X[which]
        self._predicted[which] = self._kind.predict(model, X)
        if self._linear is not None and benchkit.LinearModel.describes(model):
            self._linear[which] = model.linear_predictor(X)
        else:
            self._linear = None
        self._is_known[which] = True

    def evaluation(self, outcomes_of: Integers | None = None) -> benchkit.Evaluation:
        """On the rows that have a prediction, with their own outcomes or those of the rows in `outcomes_of`."""
        known = np.flatnonzero(self._is_known)
        if not len(known):
            raise benchkit.FitError("no row has a prediction")
        rows = self._replicate.rows(known if outcomes_of is None else outcomes_of)
        model: Any
        if self._linear is None or self._kind.link is None:
            model = SimpleNamespace(**{self._kind.predicts_with: lambda X: self._predicted[known]})
        else:
            model = benchkit.LinearModel(0.0, np.ones(1), link=self._kind.link)
            rows = replace(rows, X=self._linear[known, None])
        return replace(self._replicate.evaluation_on(model, rows), model=None)

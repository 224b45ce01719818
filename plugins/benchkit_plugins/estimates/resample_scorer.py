"""Scores a model on resamples of the development sample, by a short cut where there is one."""

import math
from dataclasses import replace

import numpy as np

import benchkit
from benchkit_plugins.estimates.estimate import Estimate
from benchkit_plugins.estimates.holder import DEFAULT_METRICS
from benchkit_plugins.outcomes.binary import Binary
from benchkit_plugins.solvers.contract.conventions import Integers


class ResampleScorer:
    """A resample is a count of copies for each row of the sample."""

    def __init__(self, estimate: Estimate, replicate: benchkit.Replicate) -> None:
        from benchkit_plugins.estimates.counted_scores import COLUMNS  # here, so that listing does not load numba

        self._estimate, self._replicate, self._original = estimate, replicate, replicate.rows()
        self._numbers = np.arange(len(self._original.y))
        # Exactly these classes, since a subclass may score in its own way.
        quick_classes = [type(metric) for metric in DEFAULT_METRICS] if type(replicate.design.kind) is Binary else []
        self._quick = [(it.name, COLUMNS.index(it.name)) for it in estimate.metrics if type(it) in quick_classes]
        others = tuple(metric for metric in estimate.metrics if type(metric) not in quick_classes)
        self._others = replace(estimate, metrics=others) if others else None

    def scores(self, model: benchkit.Model, resamples: Integers) -> list[dict[str, float]]:
        """For each row of `resamples`, the scores that have a value there."""
        from benchkit_plugins.estimates.counted_scores import counted_scores

        log_odds = None
        if self._quick and benchkit.LinearModel.describes(model):
            log_odds = model.linear_predictor(self._original.X)
        if log_odds is None or not math.isfinite(log_odds.sum()):
            return [self._plainly(self._estimate, model, counts) for counts in resamples]
        found = []
        for resample, values in enumerate(counted_scores(log_odds, self._original.y, resamples)):
            if values is None:
                scores = self._plainly(self._estimate, model, resamples[resample])
            else:
                scores = {column: values[place] for column, place in self._quick}
                if self._others is not None:
                    scores |= self._plainly(self._others, model, resamples[resample])
            found.append(scores)
        return found

    def _plainly(self, estimate: Estimate, model: benchkit.Model, counts: Integers) -> dict[str, float]:
        if not counts.any():
            return {}
        rows = self._original if (counts == 1).all() else self._replicate.rows(self._numbers.repeat(counts))
        return estimate.scores_on(self._replicate, model, rows)

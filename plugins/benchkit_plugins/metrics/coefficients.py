"""Metrics of a linear model's coefficients. On so few numbers, plain Python is faster than NumPy."""

from dataclasses import dataclass

import benchkit
from benchkit import Measure


@dataclass(frozen=True)
class Bias(benchkit.Metric):
    """Mean of estimated minus true coefficient, over the true predictors and over the noise predictors.

    For a true predictor, positive means further from zero than the truth.
    """

    name = "bias"
    revision = 1
    needs_truth = True
    outcome_kinds = ("binary", "survival", "continuous")

    def columns(self) -> tuple[str, ...]:
        return "bias_true", "bias_noise"

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float | None] | None:
        if not isinstance(evaluation.model, benchkit.LinearModel) or evaluation.truth is None:
            return None
        signal, noise = [], []
        for estimate, true in zip(evaluation.model.coef.tolist(), evaluation.truth.coef.tolist(), strict=True):
            if true == 0:
                noise.append(estimate)
            else:
                signal.append(estimate - true if true > 0 else true - estimate)
        return {
            "bias_true": sum(signal) / len(signal) if signal else None,
            "bias_noise": sum(noise) / len(noise) if noise else None,
        }

    def measures(self) -> list[Measure]:
        return [
            Measure.mean("bias_true_mean", "bias_true", title="Bias of true coefficients", best=0.0),
            Measure.mean("bias_noise_mean", "bias_noise", title="Bias of noise coefficients", best=0.0),
        ]


@dataclass(frozen=True)
class Selection(benchkit.Metric):
    """How many coefficients are not zero, in all and among the noise predictors."""

    name = "selection"
    revision = 1
    needs_truth = True
    outcome_kinds = ("binary", "survival", "continuous")

    def columns(self) -> tuple[str, ...]:
        return "n_selected", "n_noise_selected"

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float | None] | None:
        if not isinstance(evaluation.model, benchkit.LinearModel):
            return None
        coef = evaluation.model.coef.tolist()
        noise = []
        if evaluation.truth is not None:
            noise = [estimate for estimate, true in zip(coef, evaluation.truth.coef.tolist(), strict=True) if true == 0]
        return {
            "n_selected": float(len(coef) - coef.count(0.0)),
            "n_noise_selected": float(len(noise) - noise.count(0.0)) if noise else None,
        }

    def measures(self) -> list[Measure]:
        """The number selected has no best value: that depends on how many predictors are true."""
        return [
            Measure.mean("n_selected_mean", "n_selected", title="Predictors selected"),
            Measure.mean("n_noise_selected_mean", "n_noise_selected", title="Noise predictors selected", best="low"),
        ]

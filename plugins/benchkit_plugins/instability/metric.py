"""The metric that stores a fixed set of patients' risks, and the measures of their spread."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

import benchkit
from benchkit import Measure
from benchkit_plugins.instability import spread
from benchkit_plugins.instability.patients import Patients, fixed_patients
from benchkit_plugins.instability.spread import Floats

MOST_PATIENTS = 1000
CURVE_ROWS = 1000
CURVE_GROUPS = 10
RISK, TRUE_RISK = "patient_risk_", "patient_true_risk_"
CURVE_RISK, CURVE_TRUE_RISK = "curve_risk_", "curve_true_risk_"
ERROR, WRONG = "patient_error", "wrong_decisions_"


@dataclass(frozen=True)
class Instability(benchkit.Metric):
    """How one patient's predicted risk varies between development samples (Riley and Collins's instability).

    Every model of a scenario predicts for the same patients. For a cohort file they are made-up stand-ins.
    """

    name = "instability"
    revision = 1
    needs_truth = True
    outcome_kinds = ("binary", "survival", "competing_risks")

    patients: int = 100
    """How many patients to follow. They span the range of true risk, and each fills two columns."""
    threshold: float = 0.2
    """The risk from which a patient would be treated."""

    def __post_init__(self) -> None:
        if not 2 <= self.patients <= MOST_PATIENTS:
            raise benchkit.InputError(f"patients must be from 2 to {MOST_PATIENTS:,}, not {self.patients}.")
        if not 0 < self.threshold < 1:
            raise benchkit.InputError(f"threshold must be a risk between 0 and 1, such as 0.2, not {self.threshold}.")

    def columns(self) -> tuple[str, ...]:
        return self._columns

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float] | None:
        if evaluation.model is None or (patients := fixed_patients(evaluation, self.patients)) is None:
            return None
        risk, true = _risks(evaluation.model, patients), patients.true_risk
        if true is None:
            return dict(zip(self._risk_columns, risk.tolist(), strict=True))
        error, wrong = np.abs(risk - true).mean(), ((risk >= self.threshold) != (true >= self.threshold)).mean()
        many = fixed_patients(evaluation, CURVE_ROWS)
        assert many is not None and many.true_risk is not None
        curve = _calibration_curve(_risks(evaluation.model, many), many.true_risk)
        return dict(zip(self._columns, np.concatenate([[error, wrong], risk, true, *curve]).tolist(), strict=True))

    def measures(self) -> list[Measure]:
        first, *further = self._risk_columns
        scale: dict[str, Any] = {"best": "low", "bounds": (0.0, 1.0)}
        at, wrong = f"at {100 * self.threshold:g}%", self._columns[1]

        def of_spread(name: str, value: Callable[..., Floats], terms: Callable[..., Floats], **rest: Any) -> Measure:
            statistic, influence = partial(_over_patients, value), partial(_over_patients, terms)
            return Measure(name, first, statistic, influence=influence, further_columns=further, **scale, **rest)

        flips = partial(spread.flips, self.threshold), partial(spread.flip_terms, self.threshold)
        return [
            of_spread(
                "risk_range", spread.width, spread.width_terms, title="Width of a patient's 95% range", headline=7
            ),
            of_spread(
                "risk_difference",
                spread.difference,
                spread.difference_terms,
                title="Risk difference between two samples",
                headline=8,
            ),
            of_spread("decision_flips", *flips, title=f"Chance that a decision {at} flips", headline=9),
            Measure.mean(f"{ERROR}_mean", ERROR, title="Distance from a patient's true risk", **scale),
            Measure.mean("wrong_decisions_mean", wrong, title=f"Chance of a wrong decision {at}", **scale),
        ]

    @cached_property
    def _risk_columns(self) -> list[str]:
        return _numbered(RISK, self.patients)

    @cached_property
    def _columns(self) -> tuple[str, ...]:
        return (
            *(ERROR, f"{WRONG}{np.format_float_positional(self.threshold)}"),
            *(*self._risk_columns, *_numbered(TRUE_RISK, self.patients)),
            *(*_numbered(CURVE_RISK, CURVE_GROUPS), *_numbered(CURVE_TRUE_RISK, CURVE_GROUPS)),
        )


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def _over_patients(function: Callable[[Floats], Floats], *columns: Floats) -> Any:
    return function(np.stack(columns)).mean(axis=0)


def _risks(model: benchkit.Model, patients: Patients) -> Floats:
    return np.array(model.predict_risk(patients.X), dtype=np.float64)


def _calibration_curve(risk: Floats, true_risk: Floats) -> tuple[Floats, Floats]:
    """The mean predicted and true risk in each tenth of predicted risk. Tied rows share their mean true risk."""
    _, tie, sizes = np.unique(risk, return_inverse=True, return_counts=True)
    true_in_order = np.repeat(np.bincount(tie, true_risk) / sizes, sizes)
    return np.sort(risk).reshape(CURVE_GROUPS, -1).mean(axis=1), true_in_order.reshape(CURVE_GROUPS, -1).mean(axis=1)

"""The formulas of Riley and others (Statistics in Medicine, doi:10.1002/sim.7992), as R's pmsampsize has them."""

import math
from bisect import bisect_left

import numpy as np

import benchkit
from benchkit_plugins.outcomes.continuous import Continuous
from benchkit_plugins.outcomes.measured_points import moments_of, of_rows
from benchkit_plugins.sizing.population import many_rows, true_risks

SHRINKAGE = 0.9
OPTIMISM = 0.05
"""In Nagelkerke's R²."""
RISK_MARGIN = 0.05
_NO_SIGNAL = 1e-9
_LEAST_R2 = 1e-6
_DEGREES_OF_FREEDOM = 234
"""With the parameters, the rows that estimate a residual standard deviation to within 10%."""


class Riley(benchkit.SizeRule):
    """The smallest size with a shrinkage factor of 0.9, little optimism in R², and a precise overall risk.

    The formulas need the Cox–Snell R² that is anticipated. They are given that of the scenario's true risks.
    For a continuous outcome they are given the true model's R², and ask for a precise residual variance.
    """

    name = "riley"
    title = "Riley's formulas"

    def criteria(self, generator: benchkit.DataGenerator, source: benchkit.Source) -> dict[str, int]:
        return self.criteria_for(generator, source, generator.design().n_predictors)

    def criteria_for(
        self, generator: benchkit.DataGenerator, source: benchkit.Source, parameters: int
    ) -> dict[str, int]:
        design = generator.design()
        if isinstance(design.kind, Continuous):
            r2 = round(_true_r2(generator, source), 9)  # as it would be typed, since sizes are rounded up
            return continuous(r2, parameters) if _LEAST_R2 < r2 < 1 else {}
        if design.horizon is None:
            rate, gain = _binary_gain(generator, source)
        else:
            rate, gain = (design.events or 0) / design.sample_size, _cox_gain(many_rows(generator, source))
        if not (rate > 0 and gain > _NO_SIGNAL):
            return {}
        formulas = binary if design.horizon is None else time_to_event
        return formulas(-math.expm1(-2 * gain), parameters, rate)


def binary(r2: float, parameters: int, event_rate: float) -> dict[str, int]:
    """The rows that each criterion asks for."""
    null = event_rate * math.log(event_rate) + (1 - event_rate) * math.log1p(-event_rate)
    overall_risk = math.ceil((1.96 / RISK_MARGIN) ** 2 * event_rate * (1 - event_rate))
    return _against_overfitting(r2, parameters, null) | {"overall risk": overall_risk}


def time_to_event(r2: float, parameters: int, events_per_patient: float) -> dict[str, int]:
    """The same. The overall risk never raises the size here."""
    return _against_overfitting(r2, parameters, events_per_patient * (math.log(events_per_patient) - 1))


def continuous(r2: float, parameters: int) -> dict[str, int]:
    """The same, from an adjusted R².

    A fourth criterion, a mean outcome that is known to within 10%, is left out. It depends on where the scale has its
    0, and in pmsampsize 1.1.3 it never adds more than one row.
    """

    def shrinkage(n: int) -> float:
        return 1 + (parameters - 2) / (n * math.log((1 - r2) * (n - parameters - 1) / (n - 1)))

    # The factor may fall at first, as the apparent R² does. From there on it rises.
    fewest = enough = parameters + 2
    while shrinkage(enough) < SHRINKAGE:
        fewest, enough = enough, 2 * enough
    return {
        "shrinkage": fewest + bisect_left(range(fewest, enough), SHRINKAGE, key=shrinkage),
        "optimism": math.ceil(1 + parameters * (1 - r2) / OPTIMISM),
        "residual variance": _DEGREES_OF_FREEDOM + parameters,
    }


def _true_r2(generator: benchkit.DataGenerator, source: benchkit.Source) -> float:
    """The share of a continuous outcome's variance that the true means explain, or 0 if they are not known."""
    truth = generator.truth(source)
    model = None if truth is None else benchkit.LinearModel(truth.intercept, truth.coef, link="identity")
    points = None if model is None else generator.exact_points(source, model)
    if points is None:
        rows = many_rows(generator, source)
        if rows is None or rows.true_risk is None:
            return 0.0
        points = of_rows(np.asarray(rows.true_risk), Continuous().expected(rows))
    moments = moments_of(points)
    return 1 - moments.mean_squared_error / moments.outcome_variance


def _against_overfitting(r2: float, parameters: int, null_log_likelihood: float) -> dict[str, int]:
    """The log-likelihood is that of one row. A shrinkage factor that is not above R² needs no rows."""
    highest_r2 = -math.expm1(2 * null_log_likelihood)
    factors = {"shrinkage": SHRINKAGE, "optimism": r2 / (r2 + OPTIMISM * highest_r2)}
    return {
        name: math.ceil(parameters / ((factor - 1) * math.log1p(-r2 / factor)))
        for name, factor in factors.items()
        if factor > r2
    }


def _binary_gain(generator: benchkit.DataGenerator, source: benchkit.Source) -> tuple[float, float]:
    """The event rate, and the log-likelihood that the true risks gain over it in an average row."""
    if (population := true_risks(generator, source)) is None:
        return 0.0, 0.0
    risk, weight = population
    rate = float(weight @ risk)
    return rate, float(weight @ (risk * np.log(risk / rate) + (1 - risk) * np.log((1 - risk) / (1 - rate))))


def _cox_gain(rows: benchkit.Rows | None) -> float:
    """The partial log-likelihood that the true hazards gain over equal ones in an average row.

    Each event adds the gain that is expected in its risk set, which is far steadier than that of the one who had it.
    """
    if rows is None or rows.true_risk is None or not isinstance(rows.y, benchkit.Survival):
        return 0.0
    latest_first = np.lexsort((rows.y.event, -rows.y.time))
    hazard = -np.log1p(-np.clip(rows.true_risk[latest_first], 1e-15, 1 - 1e-15))
    total, at_risk = hazard.cumsum(), np.arange(1, len(hazard) + 1)
    gains = (hazard * np.log(hazard)).cumsum() / total - np.log(total / at_risk)
    return float(np.mean(gains * rows.y.event[latest_first]))

"""The formulas for the size of a validation study, as R's pmvalsampsize 0.1.0 has them."""

import math
from collections.abc import Mapping

import numpy as np

import benchkit
from benchkit_plugins.estimates.external import External
from benchkit_plugins.generators.calibrating import concordance
from benchkit_plugins.outcomes.risks import Floats
from benchkit_plugins.sizing.population import true_risks

Z = 1.96
OE, SLOPE, C_STATISTIC = "oe_ratio_width", "calibration_slope_width", "c_statistic_width"
USUAL_WIDTHS = {OE: 0.2, SLOPE: 0.2, C_STATISTIC: 0.1}
# pmvalsampsize finds the standard error of log O/E in steps of this size.
_ERROR_STEP = 1e-4
_NO_SIGNAL = 1e-9


class ValidationFormulas(benchkit.SizeRule):
    """The smallest validation study whose intervals of O/E, the slope and the c-statistic are narrow enough.

    It takes the criteria whose widths are among the goals, and if none is, all three with the usual widths. The
    formulas are for a binary outcome and a well calibrated model, so they are given the scenario's true risks.

    Source: Riley, Debray, Collins, Archer, Ensor, van Smeden and Snell (2021), Statistics in Medicine.
    """

    name = "pmvalsampsize"
    title = "pmvalsampsize's formulas"

    def criteria(self, generator: benchkit.DataGenerator, source: benchkit.Source) -> dict[str, int]:
        """They say nothing of the development sample."""
        return {}

    def criteria_for_option(
        self,
        generator: benchkit.DataGenerator,
        source: benchkit.Source,
        plugin: object,
        option: str,
        limits: Mapping[str, float],
    ) -> dict[str, int]:
        applies = isinstance(plugin, External) and option == "sample_size" and generator.design().kind.name == "binary"
        if not applies or (population := true_risks(generator, source)) is None:
            return {}
        risk, weight = population
        order, rate = np.argsort(risk), float(weight @ risk)
        widths = {name: limits[name] for name in USUAL_WIDTHS if limits.get(name)} or USUAL_WIDTHS
        criteria = {}
        if width := widths.get(OE):
            criteria[f"a width of {width:g} in O/E"] = for_oe_ratio(rate, width)
        if (width := widths.get(SLOPE)) and np.ptp(risk) > _NO_SIGNAL:
            criteria[f"a width of {width:g} in the slope"] = for_slope(risk, weight, width)
        if width := widths.get(C_STATISTIC):
            c = concordance(risk[order], weight[order])
            criteria[f"a width of {width:g} in the c-statistic"] = for_c_statistic(c, rate, width)
        return criteria


def for_oe_ratio(event_rate: float, width: float) -> int:
    """The interval is exp(±1.96 × error), around a ratio of 1."""
    error = math.ceil(math.asinh(width / 2) / Z / _ERROR_STEP) * _ERROR_STEP
    return math.ceil((1 - event_rate) / (event_rate * error**2))


def for_slope(risk: Floats, weight: Floats, width: float) -> int:
    """From one row's information about the slope, with the intercept estimated too."""
    log_odds, variance = np.log(risk / (1 - risk)), weight * risk * (1 - risk)
    information = float(variance @ (log_odds - np.average(log_odds, weights=variance)) ** 2)
    return math.ceil((2 * Z / width) ** 2 / information)


def for_c_statistic(c: float, event_rate: float, width: float) -> int:
    """The variance with n rows is c (1 − c) (1 + (n/2 − 1) k) / (n² φ (1 − φ)), so n is the root of a quadratic."""
    k = (1 - c) / (2 - c) + c / (1 + c)
    factor = c * (1 - c) / (event_rate * (1 - event_rate)) * (2 * Z / width) ** 2
    half = factor * k / 4
    return math.ceil(half + math.sqrt(half**2 + factor * (1 - k)))

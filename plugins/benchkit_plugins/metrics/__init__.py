"""Metrics of one fitted model, and their measures over replicates."""

import benchkit
from benchkit_plugins.metrics.accuracy import Brier, LogLoss, NagelkerkeR2, RiskMae, ScaledBrier
from benchkit_plugins.metrics.c_statistic import CStatistic, CStatisticLoss
from benchkit_plugins.metrics.calibration import (
    E50,
    E90,
    CalibrationIntercept,
    ClippedRisks,
    Emax,
    Ici,
    MeanRisk,
    OeRatio,
)
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope
from benchkit_plugins.metrics.coefficients import Bias, Selection
from benchkit_plugins.metrics.errors import MeanError, MeanSquaredError, RSquared
from benchkit_plugins.metrics.net_benefit import NetBenefit
from benchkit_plugins.metrics.survival_concordance import HarrellC, UnoC


@benchkit.hookimpl
def benchkit_metrics() -> list[type[benchkit.Metric]]:
    return [
        CalibrationSlope,
        CStatistic,
        Bias,
        Selection,
        CalibrationIntercept,
        OeRatio,
        Ici,
        E50,
        E90,
        Emax,
        Brier,
        ScaledBrier,
        LogLoss,
        NagelkerkeR2,
        NetBenefit,
        RiskMae,
        HarrellC,
        UnoC,
        MeanError,
        MeanSquaredError,
        RSquared,
        CStatisticLoss,
        MeanRisk,
        ClippedRisks,
    ]

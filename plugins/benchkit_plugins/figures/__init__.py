"""Figures that show the replicates behind the calibration slope and the c-statistic, and behind their estimates."""

import benchkit
from benchkit_plugins.figures.boxes import CStatisticBoxes, SlopeBoxes
from benchkit_plugins.figures.estimates import EstimatesAgainstTruth
from benchkit_plugins.figures.shrinkage import ShrunkAgainstML


@benchkit.hookimpl
def benchkit_figures() -> list[type[benchkit.Figure]]:
    return [SlopeBoxes, CStatisticBoxes, ShrunkAgainstML, EstimatesAgainstTruth]

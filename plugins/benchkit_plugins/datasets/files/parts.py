"""A file's columns, sorted by the part that each plays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.cells import Cells


@dataclass
class Parts:
    """The cells of the rows that are not empty. Reading works on this in place, so that it can free what is done."""

    row_numbers: NDArray[np.int64]
    outcome: Cells
    times: list[Cells]
    """The columns that the option `time` names, and later the one length of follow-up that they give."""
    predictors: list[Cells]
    patient: Cells | None
    """The column that the option `patient` names."""
    identifiers: list[Cells]
    """Without that option, the columns that are named as a patient's number is, even if they were dropped."""
    left_out: list[Cells]
    """Other columns that are no predictors, but may show what a patient's rows are, such as a start time."""
    notes: list[str]
    cautions: list[str]

"""Performance in another population."""

import os
from dataclasses import dataclass

import benchkit
from benchkit_plugins.estimates.elsewhere import Elsewhere
from benchkit_plugins.generators.by_predictor import ByPredictor, Columns, checked_by_predictor
from benchkit_plugins.generators.measurement import NEUTRAL
from benchkit_plugins.generators.quantities import number

_NEUTRAL = {"mean": 0.0, "sd": 1.0, **NEUTRAL}


@dataclass(frozen=True)
class Shifted(Elsewhere):
    """The model's true scores in another population: other patients, another baseline risk or other measurements.

    The true coefficients stay. In place of a true value x, the model sees offset + scale × x + a normal error.
    `mean`, `sd`, `noise`, `offset` and `scale` each take one number for all continuous predictors, or one for each
    that they name, as in {x1:0.5}.
    """

    name = "shifted"
    revision = 1

    mean: ByPredictor | None = None
    """Added to the predictors' means, in their own units. A simulated predictor's mean is 0 to begin with."""
    sd: ByPredictor | None = None
    """Multiplies the predictors' standard deviations. A simulated predictor's is 1 to begin with."""
    intercept: float | None = None
    """Added to the true intercept."""
    noise: ByPredictor | None = None
    """The SD of the error in what the model sees. By default it is as in the scenario's validation rows."""
    offset: ByPredictor | None = None
    """Added to what the model sees. By default it is as in the scenario's validation rows."""
    scale: ByPredictor | None = None
    """Multiplies the true values that the model sees. By default it is as in the scenario's validation rows."""
    file: str | None = None
    """Another cohort with the same columns, read with the scenario's options. `resample` scores on its real outcomes,
    and `plasmode` on its patients' risks under the true model."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in _NEUTRAL:
            limits = {"least": 0.0} if option in ("sd", "noise") else {}
            object.__setattr__(self, option, checked_by_predictor(option, getattr(self, option), **limits))
        if self.intercept is not None:
            object.__setattr__(self, "intercept", number("intercept", self.intercept))
        if self.file is not None:
            object.__setattr__(self, "file", os.fspath(self.file))
            if not self.file:
                raise benchkit.InputError("file is empty. Name the other cohort's file, or set it to null.")

    def change(self, design: benchkit.Design) -> benchkit.PopulationChange:
        columns = Columns.of(design)
        amounts = {name: columns.amounts(name, getattr(self, name), neutral) for name, neutral in _NEUTRAL.items()}
        return benchkit.PopulationChange(intercept=self.intercept, file=self.file, where=None, **amounts)

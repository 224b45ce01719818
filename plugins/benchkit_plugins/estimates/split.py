"""Validation by splitting the sample once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import benchkit
from benchkit_plugins.estimates.patients import Patients
from benchkit_plugins.estimates.refitting import Means, Refits, Refitting


@dataclass(frozen=True)
class Split(Refitting):
    """The score in a part of the sample that is held out, of the method fitted to the rest.

    The true value beside it is that of the model fitted to the whole sample, as for the other estimates.
    """

    name = "split"
    revision = 1
    held_out: float = 0.3
    """The share of the patients to hold out."""
    stratified: bool = True
    """Give each part its share of the events, or of the low and the high outcomes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.held_out < 1:
            raise benchkit.InputError(f"held_out must be a share between 0 and 1, such as 0.3, not {self.held_out:g}.")

    def for_scenario(self, generator: benchkit.DataGenerator, design: benchkit.Design) -> Self:
        if not 2 <= round(self.held_out * design.sample_size) <= design.sample_size - 2:
            raise benchkit.InputError(
                f"To hold out {self.held_out:g} of {design.sample_size} rows leaves fewer than two in one part."
            )
        return super().for_scenario(generator, design)

    def from_refits(self, model: benchkit.Model, refits: Refits, means: Means) -> dict[str, float]:
        replicate = refits.replicate
        is_held_out = Patients.of(replicate, self.stratified).held_out(refits.rng, self.held_out)
        if (refit := refits.fit(np.flatnonzero(is_held_out == 0))) is not None:
            means.add(self.scores_on(replicate, refit, replicate.rows(np.flatnonzero(is_held_out))))
        return means.values()

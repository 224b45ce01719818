"""What SCAD and MCP share."""

from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated
from benchkit_plugins.solvers.fast import Fast


@dataclass(frozen=True, kw_only=True)
class Concave(CrossValidated):
    """A lasso whose slope tapers off, so that large coefficients are not shrunk."""

    rescale: bool = False
    """Fit as ncvreg does, with the slope taken at v |β|, where v is the predictor's information per row."""

    def check(self, design: benchkit.Design) -> None:
        super().check(design)
        if self.rescale and design.kind.link != "logit":
            raise benchkit.InputError(f"rescale is for a binary outcome. Leave it out for {design.kind.title}.")

    def fit_tapered(self, sample: benchkit.Sample, start: float, end: float) -> benchkit.LinearModel:
        """The model for a slope of λ that falls to 0 between `start` and `end` times λ."""
        return self.cross_validate(sample, benchkit.Penalty(l1=1, taper=(start, end), rescale=self.rescale)).model

    def warm_up(self) -> None:
        # The solver's own warm-up leaves this kernel out, since few studies need it.
        if self.rescale:
            Fast().path(np.eye(2), np.arange(2.0), benchkit.Penalty(l1=1, taper=(0, 3), rescale=True), [1.0])

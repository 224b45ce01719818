"""The smoothly clipped absolute deviation (Fan and Li 2001)."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.methods.concave import Concave


@dataclass(frozen=True)
class Scad(Concave):
    """SCAD, a lasso that spares large coefficients, with λ by cross-validation.

    The penalty on −ℓ/n has slope λ up to a standardised |β| of λ, falling linearly to 0 at aλ. It is not convex:
    the fit is the stationary point reached from the fit at the next larger λ, starting from the empty model.

    Source: Fan and Li (2001). With rescale, Breheny's R package ncvreg.
    """

    name = "scad"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")
    a: float = 3.7
    """A coefficient beyond a times λ is not shrunk."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 < self.a < float("inf"):
            raise benchkit.InputError(f"a must be a finite number above 2, not {self.a}.")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        return self.fit_tapered(sample, 1, self.a)

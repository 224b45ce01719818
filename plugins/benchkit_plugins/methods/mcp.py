"""The minimax concave penalty (Zhang 2010)."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.methods.concave import Concave


@dataclass(frozen=True)
class Mcp(Concave):
    """The minimax concave penalty, with λ by cross-validation.

    The penalty on −ℓ/n has slope λ at 0, falling linearly to 0 at a standardised |β| of γλ. It is not convex:
    the fit is the stationary point reached from the fit at the next larger λ, starting from the empty model.

    Source: Zhang (2010). With rescale, Breheny's R package ncvreg.
    """

    name = "mcp"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")
    gamma: float = 3.0
    """A coefficient beyond gamma times λ is not shrunk."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 < self.gamma < float("inf"):
            raise benchkit.InputError(f"gamma must be a finite number above 1, not {self.gamma}.")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        return self.fit_tapered(sample, 0, self.gamma)

"""Performance on the development sample."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.estimates.estimate import Estimate


@dataclass(frozen=True)
class Apparent(Estimate):
    """The model's scores on the sample that it was fitted to, with no correction for optimism."""

    name = "apparent"
    revision = 1

    def estimate(self, model: benchkit.Model, replicate: benchkit.Replicate) -> dict[str, float]:
        return self.scores_on(replicate, model, replicate.rows(), "on the sample")

"""What the methods that pick λ by cross-validation share."""

from dataclasses import dataclass
from numbers import Integral

import benchkit


@dataclass(frozen=True, kw_only=True)
class CrossValidated(benchkit.Method):
    """A penalty whose λ has the lowest held-out deviance, over 0 and 250 values from 0.0001 to 64."""

    n_folds: int = 10

    def __post_init__(self) -> None:
        if not isinstance(self.n_folds, Integral) or self.n_folds < 2:
            raise benchkit.InputError(f"n_folds must be a whole number of at least 2, not {self.n_folds!r}.")

    def check(self, design: benchkit.Design) -> None:
        if design.sample_size < self.n_folds:
            raise benchkit.InputError(
                f"{self.name} cannot split {design.sample_size} rows into {self.n_folds} folds. "
                "Use more rows, or a lower n_folds."
            )

    def cross_validate(self, sample: benchkit.Sample, penalty: benchkit.Penalty) -> benchkit.CrossValidation:
        """The deviance at each λ on the replicate's folds, and the model at the best."""
        return sample.solver.cross_validate(sample.X, sample.y, penalty, sample.split(self.n_folds))

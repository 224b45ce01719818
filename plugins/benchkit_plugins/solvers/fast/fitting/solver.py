"""The part of the fast solver that is the same for every outcome: penalised paths and their cross-validation.

Kernels are imported where they are needed, so that listing plugins does not load numba.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import Floats, Integers

if TYPE_CHECKING:
    from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
    from benchkit_plugins.solvers.fast.fitting.problem import Problem

P = TypeVar("P", bound="Prepared")


@dataclass(frozen=True)
class FastSolver(benchkit.Solver, Generic[P]):
    """An outcome's subclass adds its unpenalised fits, and the methods that are abstract here."""

    _link: ClassVar[Any]
    """The link of its models."""

    def path(
        self, X: Floats, y: Any, penalty: benchkit.Penalty, lambdas: ArrayLike | None = None
    ) -> benchkit.PenaltyPath:
        from benchkit_plugins.solvers.fast.fitting import penalized
        from benchkit_plugins.solvers.fast.passes.table import own_scale

        sample, grid = self._prepared(X, y), conventions.grid(lambdas)
        self._check_penalty(penalty)
        self._require_a_fit(sample)
        problem, betas = penalized.path(sample, penalty, grid)
        grid = grid[: len(betas)]
        loss, degrees_of_freedom, baselines = self._assess(sample, problem, grid, betas)
        intercepts, coefs = own_scale(betas, sample.moments)
        return benchkit.PenaltyPath(
            lambdas=grid,
            intercepts=baselines + intercepts,
            coefs=coefs,
            log_likelihood=-loss,
            degrees_of_freedom=degrees_of_freedom,
            link=self._link,
        )

    def cross_validate(
        self, X: Floats, y: Any, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> benchkit.CrossValidation:
        from benchkit_plugins.solvers.fast.fitting import penalized

        if penalty.rescale:
            return conventions.cross_validate_whole_paths(self, X, y, penalty, folds, lambdas)
        sample, grid = self._prepared(X, y), conventions.grid(lambdas)
        self._check_penalty(penalty)
        self._require_a_fit(sample)
        deviance, best, beta = penalized.cross_validate(sample, penalty, folds, grid)
        model = self._model(sample, beta, {"lambda": grid.item(best)})
        return benchkit.CrossValidation(lambdas=grid, deviance=deviance, model=model)

    def fold_deviances(
        self, X: Floats, y: Any, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        from benchkit_plugins.solvers.fast.fitting import penalized

        sample = self._prepared(X, y)
        self._check_penalty(penalty)
        return penalized.fold_deviances(sample, penalty, folds, conventions.grid(lambdas))

    def _compile_paths(self, X: Floats, y: Any) -> None:
        """Call every kernel that a penalised fit can need, on this tiny sample."""
        from benchkit_plugins.solvers.fast.fitting.wide import NARROW

        rows, penalty = np.arange(len(X)), benchkit.Penalty(l1=1)
        self.cross_validate(X, y, penalty, rows % 3, [1.0])
        # Wide fits call some kernels from Python that are otherwise only called by other kernels.
        self.cross_validate(np.sin(np.outer(rows, np.arange(NARROW))), y, penalty, rows % 3, [1.0])
        self.path(X, y, penalty, [1.0])

    def _check_penalty(self, penalty: benchkit.Penalty) -> None:
        """Raise `FitError` if this outcome does not take the penalty."""

    @abstractmethod
    def _prepared(self, X: Floats, y: Any) -> P:
        """The checked sample."""

    @abstractmethod
    def _require_a_fit(self, sample: P) -> None:
        """Raise `FitError` if the outcomes allow no model, however strong its penalty."""

    @abstractmethod
    def _model(self, sample: P, beta: Floats, chosen: dict[str, float]) -> benchkit.LinearModel:
        """The model with these standardised coefficients."""

    @abstractmethod
    def _assess(
        self, sample: P, problem: "Problem", lambdas: Floats, betas: Floats
    ) -> tuple[Floats, Floats, Floats | float]:
        """For each fit on a path: its loss, its degrees of freedom, and any part of its intercept that β lacks."""

"""A solver, which a run can only name, and so comes as a file or in a package."""

from dataclasses import dataclass, field

import benchkit


@dataclass(frozen=True, slots=True)
class Engine(benchkit.Solver):
    name = "engine"
    intercept: float = 0.125
    slopes: tuple = field(default_factory=lambda: (0.0, 1.0))

    def maximum_likelihood(self, X, y):
        return benchkit.LinearModel(self.intercept, self.slopes)

    def separation(self, X, y):
        return None

    def refit_intercept(self, X, y, coef):
        return benchkit.LinearModel(self.intercept, coef)


@benchkit.hookimpl
def benchkit_solvers():
    return [Engine]

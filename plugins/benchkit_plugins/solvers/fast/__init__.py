"""The default solver, in three layers.

`logistic/` and `cox/` each have an outcome's solver, and the fits that only that outcome has. `fitting/` has the
Newton steps and penalised paths that serve every outcome. `passes/` has the loops over a sample's rows.
`linear/` has least squares, which needs neither.
"""

from benchkit_plugins.solvers.fast.logistic.solver import Fast

__all__ = ["Fast"]

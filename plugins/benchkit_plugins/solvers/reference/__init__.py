"""A second solver, for cross-checking. It shares no arithmetic with the fast one."""

from benchkit_plugins.solvers.reference.logistic import Reference

__all__ = ["Reference"]

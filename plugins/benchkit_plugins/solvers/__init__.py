"""Built-in solvers."""

import benchkit
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.solvers.reference import Reference


@benchkit.hookimpl
def benchkit_solvers() -> list[type[benchkit.Solver]]:
    return [Fast, Reference]

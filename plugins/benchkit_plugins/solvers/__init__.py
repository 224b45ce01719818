"""Built-in solvers.

`contract/` has what every solver must agree on, `reference/` the slow solver that checks the other, and `fast/` the
default one. Each of the three has a part for each outcome.
"""

import benchkit
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.solvers.reference import Reference


@benchkit.hookimpl
def benchkit_solvers() -> list[type[benchkit.Solver]]:
    return [Fast, Reference]

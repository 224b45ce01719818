"""The modules that hold the metrics' kernels, each imported when it is first used.

So a process that only lists, plans or summarises does not load numba.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

__all__ = ["concordance", "expected_times", "lowess", "observed_times", "recalibration", "sums"]

if TYPE_CHECKING:
    from benchkit_plugins.metrics import concordance, expected_times, lowess, observed_times, recalibration, sums
else:

    def __getattr__(name: str) -> ModuleType:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = globals()[name] = import_module(f"{__package__}.{name}")
        return module

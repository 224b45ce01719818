"""A *description* stands for a live object, so that a later run can tell whether the object has changed.

Its *text* covers the object's values and all the user's own code that it reaches, as that code was loaded. So two
objects with the same text behave alike. A library's functions and classes are covered by their names alone. Whatever
cannot be covered becomes a *doubt*, and is never taken to be unchanged. `describer.py` makes descriptions.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path

from benchkit._registry.sources import is_own_file


@dataclass
class Description:
    """The text that stands for an object, and what was met on the way through the object."""

    text: str = ""
    modules: set[str] = field(default_factory=set)
    """The user's loaded modules that it reaches."""
    imports: set[str] = field(default_factory=set)
    """The modules that its functions import only once they are called. Those must be read from disk."""
    files: list[Path] = field(default_factory=list)
    """The input files that the plugins in it declare."""
    libraries: set[str] = field(default_factory=set)
    """The installed packages that it uses. Their code is not followed."""
    packages: set[str] = field(default_factory=set)
    """The packages that define the plugins in it. These count as the user's own, even if they are installed."""
    unlike_source: set[str] = field(default_factory=set)
    """The modules with a loaded function that their file does not hold, as after an edit."""
    doubts: set[str] = field(default_factory=set)
    """Why it may behave differently though its text is the same."""
    has_opaque_part: bool = False
    """Whether it holds an object that cannot be looked into, such as a lock or a compiled library."""

    def absorb(self, other: "Description") -> None:
        """Add all that the other has met. The text stays as it is."""
        for name in ("modules", "imports", "libraries", "packages", "unlike_source", "doubts"):
            getattr(self, name).update(getattr(other, name))
        self.files += other.files
        self.has_opaque_part |= other.has_opaque_part

    def is_own_module(self, name: str | None) -> bool:
        """Whether this module is the user's and not a library's. It is also noted, in `modules` or in `libraries`."""
        module = sys.modules.get(name or "")
        if name == "__main__" or module is None:  # a script, a notebook, or code that was never imported
            return True
        place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
        is_own = place is not None and is_own_file(Path(place), module.__name__, self.packages)
        if is_own:
            self.modules.add(str(name))
        else:
            self.libraries.add(str(name).partition(".")[0])
        return is_own

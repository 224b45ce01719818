"""The contract of a figure in the report."""

from abc import ABC
from typing import ClassVar


class Figure(ABC):  # noqa: B024
    """A kind of picture that a plugin adds to the report."""

    name: ClassVar[str]

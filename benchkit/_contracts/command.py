"""The contract of an extra command."""

from abc import ABC, abstractmethod
from argparse import ArgumentParser, Namespace
from typing import ClassVar


class Command(ABC):
    """`benchkit NAME ...`. The docstring's first line describes it."""

    name: ClassVar[str]

    @abstractmethod
    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the command's arguments."""

    @abstractmethod
    def run(self, arguments: Namespace) -> int:
        """Do the work and return the exit status. Raise `InputError` for a mistake in the call."""

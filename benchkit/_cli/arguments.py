"""Arguments that several commands take."""

from argparse import ArgumentParser
from pathlib import Path


def add_study(parser: ArgumentParser, plugins: str | None = None) -> None:
    """STUDY_DIR, and `--plugins` if the command has a use for them, which `plugins` describes."""
    parser.add_argument("study", metavar="STUDY_DIR", type=Path)
    if plugins:
        parser.add_argument("--plugins", metavar="FILE", action="append", default=[], help=f"{plugins}; repeatable")

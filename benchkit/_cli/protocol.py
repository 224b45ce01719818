"""`benchkit protocol`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchkit._cli.arguments import find_study
from benchkit._cli.sweep import add_run_arguments, composed
from benchkit._config.request import JobConfig
from benchkit._config.resolve import resolve
from benchkit._contracts.command import Command
from benchkit._errors import InputError
from benchkit._pipeline.study_to_be import study_to_be
from benchkit._protocol.document import Intention, protocol
from benchkit._registry.discovery import Registry
from benchkit._search.settings import read_precision
from benchkit._shell import command
from benchkit._study.reader import open_study


class Protocol(Command):
    """Print a study's methods section, by ADEMP, as Markdown.

    Give a study's name or folder (default: the latest), or the keys of a run for a plan to register beforehand.
    It leaves marked gaps for the aims and the justifications. For Word: pandoc protocol.md -o protocol.docx
    """

    name = "protocol"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_run_arguments(parser)
        parser.add_argument("-o", "--output", metavar="FILE.md", type=Path, help="write to this new file")

    def run(self, arguments: Namespace) -> int:
        if arguments.output and arguments.output.exists():
            raise InputError(f"{arguments.output} exists, and may hold your own text. Remove it, or name another file.")
        words = arguments.overrides
        if len(words) == 1 and _names_a_study(words[0]):
            text = _of_a_study(words[0], arguments.plugins)
        elif words or arguments.config_name:
            text = _of_a_run(arguments)
        else:
            text = _of_a_study(None, arguments.plugins)
        if arguments.output and text:
            arguments.output.write_text(text, encoding="utf-8")
            print(f"Wrote {arguments.output}. Its gaps are marked TO WRITE.")
        else:
            # Pandoc reads UTF-8, which a pipe on Windows does not get by default.
            if reconfigure := getattr(sys.stdout, "reconfigure", None):
                reconfigure(encoding="utf-8")
            print(text, end="")
        return 0


def _names_a_study(word: str) -> bool:
    return "=" not in word or Path(word).is_dir()


def _of_a_study(given: str | None, plugins: Sequence[str]) -> str:
    registry = Registry.discover(plugins)
    study = open_study(find_study(given), lambda: registry)
    if study.methods.empty:
        raise InputError(f"The study in {study.path} has no results. Run it first.")
    return protocol(study, registry)


def _of_a_run(arguments: Namespace) -> str:
    with composed(arguments) as run:
        if not run.jobs:
            return ""
        if any(job.values["goal"] for job in run.jobs):
            raise InputError("A search chooses its own scenarios, so it has no plan. Run it, and then give its study.")
        requests = resolve(run.jobs)
        if len(folders := dict.fromkeys(request.folder.name for request in requests)) > 1:
            raise InputError(f"A plan is of one study, and these keys make several: {', '.join(folders)}.")
        intention = Intention(_run_command(arguments), list(dict.fromkeys(_stopping_rules(run.jobs))))
        return protocol(study_to_be(requests), requests[-1].registry, intention)


def _run_command(arguments: Namespace) -> str:
    flags = ["-m"] if arguments.multirun else []
    for flag in ("config_dir", "config_path", "config_name"):
        if value := getattr(arguments, flag):
            flags += [f"--{flag.replace('_', '-')}", value]
    return command(*flags, *arguments.overrides, *(f"--plugins={file}" for file in arguments.plugins))


def _stopping_rules(jobs: Sequence[JobConfig]) -> Iterator[str]:
    for job in jobs:
        if precision := read_precision(job.values):
            rule = precision.stopping_rule(job.values["baseline"])
            yield f"That is at first. Replicates are then added until {rule}."

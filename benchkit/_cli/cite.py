"""`benchkit cite`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from benchkit._cli.arguments import add_study
from benchkit._config.defaults import defaults_first
from benchkit._config.literals import labelled
from benchkit._contracts.command import Command
from benchkit._protocol.conduct import versions
from benchkit._protocol.plugin_texts import describe
from benchkit._registry.discovery import Registry
from benchkit._study.reader import StudyReader, open_study
from benchkit._terminal.console import Terminal


class Cite(Command):
    """Print what a paper should say of a study: its software's versions, its methods' sources, and its commands."""

    name = "cite"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser, plugins="a file with a method of yours, for its description and source")

    def run(self, arguments: Namespace) -> int:
        registry, terminal = Registry.discover(arguments.plugins), Terminal()
        study = open_study(arguments.study, lambda: registry)
        settings = ", ".join(f"{key}={value}" for key, value in study.settings.items())
        sections = {
            "Software": [versions(study), f"The study has {settings}."],
            "Methods": list(dict.fromkeys(_methods(study, registry))),
            "To run it again": study.commands(),
            "Before you publish": study.caveats + ([] if study.finished else ["The study is unfinished."]),
        }
        for title, lines in sections.items():
            if lines:
                terminal.say(title, "bold")
                terminal.say("".join(f"  {line}\n" for line in lines))
        return 0


def _methods(study: StudyReader, registry: Registry) -> Iterator[str]:
    """Each with the first line of its docstring, and the paragraph there that starts with "Source:"."""
    for record in study.records.values():
        for label in defaults_first("methods", record.results):
            method = record.results[label].method
            used, text = labelled(method.name, method.non_default), describe("method", method, registry).text
            yield f"{label}{'' if used == label else f' = {used}'}: {text.summary} {text.source}".rstrip()

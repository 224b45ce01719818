"""`benchkit check`."""

import re
from argparse import ArgumentParser, Namespace
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchkit._cli.arguments import add_plugins
from benchkit._contracts.command import Command
from benchkit._errors import InputError, unknown

if TYPE_CHECKING:
    from benchkit._registry.discovery import Entry, Registry

_OPTION = re.compile(r"[^\W\d][\w.]*=")


class Check(Command):
    """Run the conformance checks on methods, generators and metrics."""

    name = "check"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "words",
            metavar="NAME | FILE.py | OPTION=VALUE",
            nargs="*",
            help="the plugins to check (default: all), and options if there is one plugin",
        )
        add_plugins(parser, "a Python file whose plugins can be named, or are checked if none is")

    def run(self, arguments: Namespace) -> int:
        from benchkit._check.suite import CHECKS, failures
        from benchkit._check.trial import known_kinds
        from benchkit._registry.discovery import Registry

        words = arguments.words
        settings = [word for word in words if _OPTION.match(word)]
        files = [word for word in words if word not in settings and (word.endswith(".py") or Path(word).name != word)]
        names = [word for word in words if word not in settings + files]
        files += arguments.plugins
        registry = Registry.discover(files)
        chosen = _choose(registry, names, files)
        if settings and len(chosen) != 1:
            raise InputError(f"{settings[0]} is an option, so name the one plugin that it is for.")
        plugins = [
            _with_options(entry, settings, registry) if settings else _with_defaults(kind, entry)
            for kind, entry in chosen
        ]

        counts = {"passed": 0, "failed": 0, "skipped": 0}
        if not words:
            for origin, why in registry.broken.items():
                print(f"FAILED   plugin {origin}\n  import: {why}")
                counts["failed"] += 1
        for (kind, entry), plugin in zip(chosen, plugins, strict=True):
            if isinstance(plugin, InputError):
                advice = f"{plugin} Give its options: benchkit check {entry.name} OPTION=VALUE"
                if names or files:
                    raise InputError(advice)
                print(f"skipped  {kind} {entry.name}\n  It needs options: benchkit check {entry.name} OPTION=VALUE")
                counts["skipped"] += 1
                continue
            found = failures(plugin, known_kinds(registry))
            print(
                f"{'FAILED' if found else 'ok':8} {kind} {entry.name}{'' if kind in CHECKS else ' (names only)'}",
                *(f"  {it}" for it in found),
                sep="\n",
                flush=True,
            )
            counts["failed" if found else "passed"] += 1
        print(", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count) + ".")
        return 1 if counts["failed"] else 0


def _choose(registry: "Registry", names: list[str], files: list[str]) -> list[tuple[str, "Entry"]]:
    """The plugins that are named; else those in the files; else all."""
    from benchkit._registry.discovery import KINDS

    everything = [(kind, entry) for kind in KINDS for entry in registry.entries(kind)]
    known = [entry.name for _, entry in everything]
    for name in names:
        if name not in known:
            broken = [f"The plugin {origin} failed to import: {why}." for origin, why in registry.broken.items()]
            raise unknown("plugin", name, known, " ".join([*broken, "See 'benchkit list'."]))
    if names:
        return [(kind, entry) for kind, entry in everything if entry.name in names]
    chosen = [(kind, entry) for kind, entry in everything if not files or entry.origin in files]
    if not chosen:
        raise InputError(f"There is no plugin in {', '.join(files)}.")
    return chosen


def _with_options(entry: "Entry", settings: list[str], registry: "Registry") -> Any:
    """The plugin with the options of the command line, which are written as in a run."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    from benchkit._contracts.generator import DataGenerator
    from benchkit._registry.options import build

    options: dict[str, Any] = {}
    by_path: dict[str, Any] = {}
    for setting in settings:
        key, _, text = setting.partition("=")
        *path, key = key.split(".")
        place = by_path if path else options
        for step in path:
            place = place.setdefault(step, {})
            if not isinstance(place, dict):
                raise InputError(f"{setting} reaches into {step}, which is given whole. Write it in one entry.")
        try:
            override = OverridesParser.create().parse_override(setting)
            place[key] = text if override.is_sweep_override() else override.value()
        except HydraException:
            place[key] = text
    plugin = build(entry.cls, options, registry, by_path)
    if isinstance(plugin, DataGenerator) and (refusal := _refusal(plugin)):
        raise refusal
    return plugin


def _with_defaults(kind: str, entry: "Entry") -> Any:
    """The class if its defaults will do, or else the error that asks for options."""
    from benchkit._registry.options import build

    options = fields(entry.cls) if is_dataclass(entry.cls) else ()
    required = any(it.init and it.default is MISSING and it.default_factory is MISSING for it in options)
    if kind != "generator" and not required:
        return entry.cls
    try:
        return _refusal(build(entry.cls, {})) or entry.cls
    except InputError as error:
        return error


def _refusal(generator: Any) -> InputError | None:
    """Why a generator refuses its options. Any other error is a defect, for the checks to report."""
    try:
        generator.design()
    except Exception as error:
        return error if isinstance(error, InputError) else None
    return None

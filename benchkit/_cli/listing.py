"""`benchkit list`."""

import shutil
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

from benchkit._cli.arguments import add_plugins
from benchkit._contracts.command import Command
from benchkit._errors import unknown

if TYPE_CHECKING:
    from benchkit._config.composer import Composer
    from benchkit._registry.discovery import Entry

KINDS = ("method", "generator", "metric", "solver", "outcome", "command")
SECTIONS = (*(f"{kind}s" for kind in KINDS), "scenarios", "experiments")


class List(Command):
    """Show the methods, generators, metrics, solvers, outcomes, commands, scenarios and experiments."""

    name = "list"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "what", metavar="WHAT", nargs="?", help=f"one of {', '.join(SECTIONS)}; or a name, for all about it"
        )
        parser.add_argument("-cd", "--config-dir", metavar="DIR", help="also list the configs in this folder")
        add_plugins(parser)

    def run(self, arguments: Namespace) -> int:
        from benchkit._config.composer import Composer
        from benchkit._config.defaults import packaged
        from benchkit._registry.discovery import Registry

        registry = Registry.discover(arguments.plugins)
        what, defaults = arguments.what, packaged()
        entries = [(kind, entry) for kind in KINDS for entry in registry.entries(kind)]
        blocks = [_in_full(kind, entry) for kind, entry in entries if entry.name == what]
        for kind in KINDS:
            if what in (None, f"{kind}s"):
                blocks.append(_section(kind, registry.entries(kind), defaults.get(f"{kind}s", [defaults.get(kind)])))
        composer = Composer(arguments.config_dir)
        scenarios, experiments = composer.files.names("scenario"), composer.files.names("experiment")
        if what in (None, "scenarios"):
            blocks.append(_scenarios(composer))
        if what in scenarios:
            blocks.append(_scenario(composer, what, len(what)))
        if what in (None, "experiments", *experiments):
            blocks.append(_experiments(composer, [what] if what in experiments else experiments))
        if not blocks:
            raise unknown("name", what, [*SECTIONS, *(entry.name for _, entry in entries), *scenarios, *experiments])
        if registry.broken:
            lines = [f"  {origin}: {why}" for origin, why in registry.broken.items()]
            blocks.append(iter(["Plugins that failed to import", *lines]))
        print("\n\n".join("\n".join(block) for block in blocks))
        return 0


def _section(kind: str, entries: list["Entry"], defaults: list[str]) -> Iterator[str]:
    yield f"{kind.capitalize()}s" + (" (* by default)" if any(entry.name in defaults for entry in entries) else "")
    width = max((len(entry.name) for entry in entries), default=0) + 2
    for origin, group in groupby(entries, key=lambda entry: entry.origin):
        yield f"  from {origin}"
        for entry in group:
            name = entry.name + " *" * (entry.name in defaults)
            yield _row(name, _documentation(entry.cls).partition("\n")[0], width)
            if options := _options(entry.cls):
                yield _row("", " ".join(options), width)


def _in_full(kind: str, entry: "Entry") -> Iterator[str]:
    yield f"{entry.name}: a {kind} from {entry.origin}\n"
    yield _documentation(entry.cls) + "\n"
    options = _options(entry.cls)
    yield "Options:" if options else "It has no options."
    yield from (f"  {option}" for option in options)


def _documentation(cls: type) -> str:
    from benchkit._registry.documentation import docstring

    return docstring(cls) or "(no description)"


def _options(cls: type) -> list[str]:
    """Each option at its default, as it would be typed."""
    from benchkit._config.literals import literal
    from benchkit._frozen.digest import plain

    options = []
    declared = fields(cls) if is_dataclass(cls) else ()
    for option in (option for option in declared if option.init):
        default = option.default if option.default_factory is MISSING else option.default_factory()
        options.append(f"{option.name}={'(required)' if default is MISSING else literal(plain(default))}")
    return options


def _scenarios(composer: "Composer") -> Iterator[str]:
    """The top folder is a grid, told by its factors. Those in sub-folders are told one by one."""
    from benchkit._config.literals import literal
    from benchkit._config.scenarios import packaged_scenarios

    grid = {name: settings for name, settings in packaged_scenarios().items() if "/" not in name}
    yield "Scenarios, from benchkit-cpm"
    yield f'  The {len(grid)} of "scenario=glob(*)" combine'
    factors: dict[str, dict[str, Any]] = {}
    for settings in grid.values():
        for key, value in settings.items():
            factors.setdefault(key, {})[literal(value)] = value
    for key, levels in factors.items():
        yield _row(key, ", ".join(levels), max(map(len, factors)))
    yield "  and are named"
    width = max(map(len, grid), default=0) + 2
    names, across = list(grid), max(1, (_columns() - 4) // width)
    down = -(-len(names) // across)
    yield from ("    " + "".join(name.ljust(width) for name in names[row::down]).rstrip() for row in range(down))
    others = [name for name in composer.files.names("scenario") if name not in grid]
    yield "  Others"
    for name in others:
        yield from _scenario(composer, name, max(map(len, others)))


def _scenario(composer: "Composer", name: str, width: int) -> Iterator[str]:
    """Its file's opening comment, and its settings."""
    from benchkit._config.literals import literal

    options = " ".join(f"{key}={literal(value)}" for key, value in composer.scenario(name).items())
    yield from _rows(name, [" ".join(composer.files.comment("scenario", name)), options], width)


def _experiments(composer: "Composer", names: list[str]) -> Iterator[str]:
    """Each file's opening comment, in which the source starts a line of its own."""
    yield "Experiments, run as: benchkit +experiment=NAME"
    for name in names:
        about, mark, source = " ".join(composer.files.comment("experiment", name)).partition("Source:")
        yield from _rows(name, [about or "(no description)", mark + source], max(map(len, names)))


def _rows(name: str, texts: list[str], width: int) -> Iterator[str]:
    for place, text in enumerate(filter(None, texts)):
        yield _row("" if place else name, text, width)


def _row(name: str, text: str, width: int) -> str:
    lead = f"    {name:{width}}  "
    room = max(_columns(), len(lead) + 40)
    return textwrap.fill(
        text,
        room,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _columns() -> int:
    return min(shutil.get_terminal_size((120, 24)).columns, 140)

"""Writes api.md and options.md from the code's docstrings. `make docs` runs it, and CI fails if they were stale."""

import dataclasses
import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import benchkit
from benchkit._config.literals import literal
from benchkit._registry.discovery import Registry
from benchkit._registry.documentation import attribute_docstrings, option_meaning
from benchkit._registry.options import as_setting, default_of
from benchkit._revisions import BUILT_IN
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.generators.whole_cohort import WholeCohort

NOTICE = "<!-- Written by docs/generate.py. Edit the docstrings, and run make docs. -->"
EXAMPLE = """```python
import benchkit

summary = benchkit.run(methods=["ml", "ridge"], replicates=100).summary
print(summary.query("measure == 'slope_median'")[["method", "value", "mcse"]].round(2).to_string(index=False))
```

```text
...
method  value  mcse
    ml   0.65  0.02
 ridge   1.09  0.05
```"""
SECTIONS = {
    "Running and reading studies": ["run", "sample_size", "load", "Study", "plot", "report", "fit", "score", "check"],
    "Methods": ["Method", "Sample", "Model", "LinearModel", "Survival"],
    "Solvers": ["Solver", "Penalty", "PenaltyPath", "CrossValidation"],
    "Generators": ["DataGenerator", "Design", "Source", "Draw", "Rows", "Truth"],
    "Metrics": ["Metric", "Evaluation", "Replicate", "Points", "Measure"],
}
FILLED_IN_BY_A_RUN = {"data_files", "data_digest"}


class Row(NamedTuple):
    """A line of a table of options."""

    option: str
    text: str


def api_page() -> Iterator[str]:
    yield "# API reference"
    yield NOTICE
    yield "These names are the whole public API. Modules that start with `_`, and `benchkit_plugins`, are private."
    yield EXAMPLE
    listed = {name for names in SECTIONS.values() for name in names}
    rest = [name for name in benchkit.__all__ if name not in listed and name != "hookimpl"]
    for title, names in (SECTIONS | {"Other plugins, errors and tools": rest}).items():
        yield f"## {title}"
        for name in names:
            yield f"### {name}"
            value = getattr(benchkit, name)
            if inspect.isfunction(value):
                yield f"`benchkit.{name}{_signature(value)}`"
            yield inspect.cleandoc(value.__doc__)
            if inspect.isclass(value):
                yield from _members(value)
    yield "### hookimpl"
    yield "Marks a function as a hook, such as `benchkit_methods`. See [Plugins](plugins.md)."
    yield "## Every generator, method, metric and solver"
    yield inspect.cleandoc(benchkit.Method.__mro__[1].__doc__ or "")
    yield from _members(benchkit.Method.__mro__[1])


def _members(cls: type) -> Iterator[str]:
    lines = [(name, text) for name, text in attribute_docstrings(cls).items() if not name.startswith("_")]
    for name, member in vars(cls).items():
        function = getattr(member, "__func__", member)
        if name.startswith("_") or not member.__doc__:
            continue
        if isinstance(member, property | cached_property):
            lines.append((name, member.__doc__))
        elif inspect.isfunction(function):
            required = " **Required.**" if getattr(function, "__isabstractmethod__", False) else ""
            lines.append((name + _signature(function), f"{function.__doc__}{required}"))
    if lines:
        yield "\n".join(f"- `{name}`{': ' if text else ''}{' '.join(text.split())}" for name, text in lines)


def _signature(function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [it.replace(annotation=it.empty) for it in signature.parameters.values()]
    own = [parameter for parameter in parameters if parameter.name not in ("self", "cls")]
    return str(signature.replace(parameters=own, return_annotation=signature.empty))


def options_page() -> Iterator[str]:
    yield "# Options"
    yield NOTICE
    yield "Each built-in's options and their defaults. `benchkit list NAME` describes one in the terminal."
    yield '```sh\nbenchkit scenario.epv=10 "methods=[ridge]" method.ridge.n_folds=5 replicates=100\n```'
    registry = Registry.discover(only=BUILT_IN)
    for kind, prefix in (("generator", "scenario"), ("method", "method.LABEL"), ("metric", "metric.NAME")):
        yield f"## {kind.capitalize()}s"
        yield f"Set an option as `{prefix}.OPTION=VALUE`."
        yield from _plugins_options({entry.name: entry.cls for entry in registry.entries(kind)})


def _plugins_options(plugins: dict[str, type]) -> Iterator[str]:
    """An option that several plugins have alike is stated for the first, and only named for the rest."""
    alike: dict[tuple[Row, ...], list[str]] = defaultdict(list)
    for name, cls in plugins.items():
        alike[tuple(_option_row(cls, option) for option in _settable_options(cls))].append(name)
    if without_options := alike.pop((), None):
        yield f"These have none: {_listed(without_options)}."
    tables: dict[str, list[Row]] = {}
    for rows, (name, *twins) in alike.items():
        yield f"### {name}"
        if twins:
            yield f"Also for {_listed(twins)}."
        new_rows = [row for row in rows if not any(row in table for table in tables.values())]
        if new_rows:
            yield "\n".join(["| Option | Default | Meaning |", "|---|---|---|", *(row.text for row in new_rows)])
        for other, table in tables.items():
            if shared := list(_stretches(table, rows)):
                yield f"As for [{other}](#{other}): {', '.join(shared)}."
        tables[name] = new_rows


def _settable_options(cls: type) -> list[dataclasses.Field[Any]]:
    # A whole cohort inherits the options of a simulation, and refuses them.
    options = dataclasses.fields(Reading if cls is WholeCohort else cls)
    return [option for option in options if option.init and option.name not in FILLED_IN_BY_A_RUN]


def _stretches(table: list[Row], rows: tuple[Row, ...]) -> Iterator[str]:
    """Names those of a table's options that are among `rows`, and a long stretch of them by its two ends."""
    for is_shared, stretch in groupby(table, key=lambda row: row in rows):
        names = [row.option for row in stretch]
        if is_shared:
            yield f"all from `{names[0]}` to `{names[-1]}`" if len(names) > 5 else _listed(names)


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _option_row(cls: type, option: dataclasses.Field[Any]) -> Row:
    if not (meaning := option_meaning(cls, option.name)):
        raise SystemExit(f"The option {option.name} of {cls.__name__} needs a docstring under it.")
    default = default_of(option)
    shown = "required" if default is dataclasses.MISSING else f"`{literal(as_setting(default))}`"
    cells = [f"`{option.name}`", shown, meaning]
    return Row(option.name, "| " + " | ".join(re.sub(r"\|", r"\\|", cell) for cell in cells) + " |")


if __name__ == "__main__":
    for name, blocks in (("api", api_page()), ("options", options_page())):
        Path(__file__).with_name(f"{name}.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8", newline="\n")

"""The cases of each built-in: the sets of options whose numbers are kept.

Every plugin has the case with no options. Each value of a `Literal` or `bool` option joins by itself, unless a listed
case varies it already. Every other option needs a case in KIND/NAME.yaml, all of whose keys may be left out:

    include: [wrapper]                    # tables in shared/, for the options of a common base class
    always: {n_trees: 5}                  # options that every case starts from
    data: [mixed, gaps]                   # for a method: the data sets of inputs.py that its cases are fitted to
    cases:
      - {ratio: 0.5}
      - {how: smote, neighbours: 2}       # varies its LAST option; those before it are the context that it needs
      - {slope: true, data: [noise]}      # with data sets of its own
    only_those_of: Reading                # a base class, where the plugin refuses all options but that one's
    exceptions:
      rscript: Says only where R is.      # why no case varies this option, or why varying it changes no number

A case must give other numbers than its context alone does, and than the other values of its option in that context.
A method's case with no options is fitted to every data set but the rare ones. Where a method is asked for, `curved` is
one whose model is not linear. Where an estimator is, `curves_by_age` is one for a time to event.
"""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal, get_args, get_origin

import yaml

from benchkit._registry.discovery import Registry
from benchkit._registry.options import build, default_of, hints
from benchkit._revisions import BUILT_IN

from .inputs import DATA_SETS, Curved, CurvesByAge

FOLDER = Path(__file__).parent
REGISTRY = Registry.discover(only=BUILT_IN)
USUAL_DATA = ("mixed", "censored")
STAND_INS = {"curved": Curved, "curves_by_age": CurvesByAge}


def plugin(kind, name, options=None):
    return build(REGISTRY.find(kind, name), _with_stand_ins(options or {}), REGISTRY)


def _with_stand_ins(value):
    if isinstance(value, dict):
        return {key: _with_stand_ins(item) for key, item in value.items()}
    return STAND_INS[value]() if isinstance(value, str) and value in STAND_INS else value


@dataclass(frozen=True)
class Case:
    """Some options, of which the last is the one that is varied."""

    options_as_json: str
    data: tuple[str, ...]

    @classmethod
    def of(cls, options, data):
        return cls(json.dumps(options), tuple(data))

    @property
    def options(self):
        return json.loads(self.options_as_json)

    @property
    def varied(self):
        return next(reversed(self.options), None)

    @property
    def context(self):
        return Case.of({option: value for option, value in self.options.items() if option != self.varied}, self.data)

    def is_sibling_of(self, other):
        return (self.varied, self.context) == (other.varied, other.context)

    def __str__(self):
        return self.options_as_json.replace('"', "").replace(" ", "")


@dataclass(frozen=True)
class Table:
    """All the cases of one plugin."""

    kind: str
    name: str
    options: list[str]
    always: dict
    cases: list[Case]
    exceptions: dict[str, str]

    @classmethod
    def of(cls, kind, name):
        written = _read(FOLDER / kind / f"{name}.yaml")
        always, data = written.get("always", {}), written.get("data", USUAL_DATA)
        cases = [Case.of({}, DATA_SETS if kind == "method" else data)]
        for options in written["cases"]:
            own_data = options.pop("data", data)
            cases.append(Case.of(options, own_data))

        plugin_class = REGISTRY.find(kind, name)
        options = [option for option in fields(plugin_class) if option.init]
        if base := next((cls for cls in plugin_class.__mro__ if cls.__name__ == written.get("only_those_of")), None):
            options = list(fields(base))
            cases = [case for case in cases if case.options.keys() <= {option.name for option in options}]
        for option in options:
            listed = [case.options[option.name] for case in cases if case.varied == option.name]
            for value in _choices(hints(plugin_class)[option.name]):
                if value not in (always.get(option.name, default_of(option)), *listed):
                    cases.append(Case.of({option.name: value}, data))
        return cls(kind, name, [option.name for option in options], always, cases, written["exceptions"])

    def cases_and_contexts(self):
        return list(dict.fromkeys([*self.cases, *(case.context for case in self.cases)]))

    def plugin(self, case):
        return plugin(self.kind, self.name, self.always | case.options)


def _read(file):
    """A table, with what it includes."""
    table = yaml.safe_load(file.read_text(encoding="utf-8")) if file.exists() else {}
    assert table.keys() <= {"include", "always", "data", "cases", "exceptions", "only_those_of"}, (
        f"{file} has an unknown key."
    )
    table = {"cases": [], "exceptions": {}} | table
    for name in table.get("include", []):
        shared_file = FOLDER / "shared" / f"{name}.yaml"
        assert shared_file.exists(), f"There is no {shared_file}."
        shared = _read(shared_file)
        table["cases"] += shared["cases"]
        table["exceptions"] |= shared["exceptions"]
    return table


def _choices(hint):
    """The values that a type spells out. Of `Literal["auto"] | float | None`, that is "auto"."""
    if hint is bool:
        return [False, True]
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    parts = () if get_origin(hint) in (tuple, list, dict) else get_args(hint)
    # A bool beside a text, as in the value of a cell, is no switch.
    return [value for part in parts if not (part is bool and str in parts) for value in _choices(part)]

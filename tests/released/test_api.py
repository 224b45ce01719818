"""Every public function, class, member and argument of each release is still there, and is called in the same way."""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import pytest

import benchkit

HERE = Path(__file__).parent
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def public_api():
    """Each public name with its object. That of a dataclass's field is None."""
    found = {}
    for name in benchkit.__all__:
        value = found[name] = getattr(benchkit, name)
        if inspect.isclass(value) and not issubclass(value, Exception):
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            members = [member for member in [*dir(value), *fields] if not member.startswith("_")]
            found |= {f"{name}.{member}": getattr(value, member, None) for member in members}
    return found


def arguments_of(value):
    """Their names: those that may be given by position, those that are only keywords, and those with no default."""
    if not (inspect.isfunction(value) or inspect.ismethod(value) or dataclasses.is_dataclass(value)):
        return {"positional": [], "keyword": [], "required": []}
    parameters = inspect.signature(value).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and not p.name.startswith("_")]
    return {
        "positional": [p.name for p in named if p.kind in POSITIONAL],
        "keyword": [p.name for p in named if p.kind not in POSITIONAL],
        "required": [p.name for p in named if p.default is p.empty],
    }


@pytest.mark.parametrize("release", sorted(folder.name for folder in HERE.glob("[0-9]*")))
def test_the_api_of(release):
    file, today = HERE / release / "api.json", {name: arguments_of(value) for name, value in public_api().items()}
    if os.environ.get("RECORD_RELEASE"):
        lines = (f"{json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in today.items())
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    released = json.loads(file.read_text(encoding="utf-8"))
    assert not released.keys() - today.keys()
    for name, then in released.items():
        now = today[name]
        assert now["positional"][: len(then["positional"])] == then["positional"], name
        assert set(then["keyword"]) <= {*now["positional"], *now["keyword"]}, name
        assert set(now["required"]) <= set(then["required"]), name

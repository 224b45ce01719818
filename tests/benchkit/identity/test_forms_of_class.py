"""However a class is written, a real edit to it changes its identity or is a doubt. An unchanged class keeps it."""

import sys
import types
from itertools import count

import pytest

from benchkit._registry.discovery import Registry
from benchkit._registry.fingerprint import Fingerprint

PRELUDE = """
import abc, collections, dataclasses, enum, functools, operator, sys, types, typing
from dataclasses import InitVar, dataclass, field
import numpy as np
import benchkit
"""
PLUGIN = """
@dataclass(frozen=True)
class Mine(benchkit.Method):
    name = "mine"
    def fit(self, sample):
        return {}
"""
HOOK = "\n@benchkit.hookimpl\ndef benchkit_methods():\n    return [Mine]\n"
HEAD = "class Mine(benchkit.Method):\n    name = 'mine'\n"
FIT = "    def fit(self, sample): return self.factor\n"
SLOTS = "@dataclass(frozen=True, slots=True)\n"


def using(helper, expression):
    return helper + "\n" + PLUGIN.format(expression)


# Each source's `fit` returns what the edit from EDIT=3 to EDIT=7 changes, so the test shows that the edit is real.
SEEN = {
    "default": f"@dataclass(frozen=True)\n{HEAD}    factor: int = EDIT\n{FIT}",
    "slots": f"{SLOTS}{HEAD}    factor: int = EDIT\n{FIT}",
    "slots, keyword": f"{SLOTS}{HEAD}    factor: int = field(default=EDIT, kw_only=True)\n{FIT}",
    "slots, factory": f"{SLOTS}{HEAD}    factor: int = field(default_factory=lambda: EDIT)\n{FIT}",
    "slots, no init": f"{SLOTS}{HEAD}    factor: int = field(default=EDIT, init=False)\n{FIT}",
    "slots in a base": (f"{SLOTS}{HEAD}    factor: int = EDIT\n{FIT}\nclass Mine(Mine): pass"),
    "slots in a mixin": (
        "@dataclass(frozen=True, slots=True)\nclass Options:\n    factor: int = EDIT\n"
        f"@dataclass(frozen=True)\n{HEAD.replace('(', '(Options, ')}{FIT}"
    ),
    "class variable": f"@dataclass(frozen=True)\n{HEAD}    factor: typing.ClassVar[int] = EDIT\n{FIT}",
    "InitVar": (
        f"{SLOTS}{HEAD}    factor: int = 0\n    start: InitVar[int] = EDIT\n{FIT}"
        "    def __post_init__(self, start): object.__setattr__(self, 'factor', start)"
    ),
    "metadata": (
        f"@dataclass(frozen=True)\n{HEAD}    factor: int = field(default=0, metadata=dict(most=EDIT))\n"
        "    def fit(self, sample): return dataclasses.fields(self)[0].metadata['most']"
    ),
    "made by a function": (
        "def make(factor):\n    class Made(benchkit.Method):\n        name = 'mine'\n"
        "        def fit(self, sample): return factor\n    return Made\nMine = make(EDIT)"
    ),
    "made by type": "Mine = type('Mine', (benchkit.Method,), dict(name='mine', fit=lambda self, sample: EDIT))",
    "made by make_dataclass": (
        "Mine = dataclasses.make_dataclass('Mine', [('factor', int, EDIT)], bases=(benchkit.Method,), frozen=True,\n"
        "    namespace=dict(name='mine', fit=lambda self, sample: self.factor))"
    ),
    "patched later": f"{HEAD}{FIT}Mine.factor = EDIT",
    "mangled name": f"{HEAD}    __factor = EDIT\n    def fit(self, sample): return self.__factor",
    "special name": f"{HEAD}    __factor__ = EDIT\n    def fit(self, sample): return self.__factor__",
    "partialmethod": f"{HEAD}    def f(self, sample, by): return by\n    fit = functools.partialmethod(f, by=EDIT)",
    "cached_property": f"{HEAD}{FIT}    @functools.cached_property\n    def factor(self): return EDIT",
    "helper with slots": using("@dataclass(slots=True)\nclass Prior:\n    sd: int = EDIT", "Prior().sd"),
    "instance with slots": using("class Box:\n    __slots__ = ('x',)\nBOX = Box()\nBOX.x = EDIT", "BOX.x"),
    "NamedTuple": using("class Prior(typing.NamedTuple):\n    sd: int = EDIT", "Prior().sd"),
    "namedtuple": using("Prior = collections.namedtuple('Prior', 'sd', defaults=[EDIT])", "Prior().sd"),
    "Enum": using("class Size(enum.Enum):\n    SMALL = EDIT", "Size.SMALL.value"),
    "IntEnum": using("class Size(enum.IntEnum):\n    SMALL = EDIT", "int(Size.SMALL)"),
    "Generic": using("T = typing.TypeVar('T')\nclass Box(typing.Generic[T]):\n    x = EDIT", "Box.x"),
    "metaclass": using("class Meta(type):\n    x = EDIT\nclass Box(metaclass=Meta): pass", "Box.x"),
    "setter": using(
        "class Box:\n    def __init__(self): self.x = 1\n    @property\n    def x(self): return self._x\n"
        "    @x.setter\n    def x(self, value): self._x = value * EDIT",
        "Box().x",
    ),
    "descriptor": using("class Fixed:\n    def __get__(self, *_): return EDIT\nclass Box:\n    x = Fixed()", "Box().x"),
    "partial as __call__": using("class Box:\n    __call__ = functools.partial(max, EDIT, 0)", "Box()()"),
    "field left out of order": using(
        "@dataclass(order=True)\nclass Pair:\n    a: int = field(compare=EDIT == 3)\n    b: int",
        "Pair(1, 2) < Pair(2, 1)",
    ),
    "keyword field": using(
        "@dataclass\nclass Pair:\n    a: int = field(default=0, kw_only=EDIT == 3)\n    b: int = 0", "Pair(1).a"
    ),
    "state left out of a pickle": using(
        "class Box:\n    def __getstate__(self): return None\nBOX = Box()\nBOX.x = EDIT", "BOX.x"
    ),
    "pickled by name": using("class Box:\n    def __reduce__(self): return 'BOX'\nBOX = Box()\nBOX.x = EDIT", "BOX.x"),
    "read-only mapping": using("TABLE = types.MappingProxyType(dict(x=EDIT))", "TABLE['x']"),
    "view of a mapping": using("VALUES = dict(x=EDIT).values()", "sum(VALUES)"),
    "namespace": using("BOX = types.SimpleNamespace(x=EDIT)", "BOX.x"),
    "bound method": using("get = dict(x=EDIT).get", "get('x')"),
    "private global": using("__SCALE = EDIT\ndef scale(): return __SCALE", "scale()"),
    "decorator": using(
        "def times(by):\n    return lambda f: functools.wraps(f)(lambda: by * f())\n@times(EDIT)\ndef one(): return 1",
        "one()",
    ),
    "singledispatch": using(
        "@functools.singledispatch\ndef size(x): return 0\nsize.register(int, lambda x: EDIT)", "size(1)"
    ),
    "vectorize": using("size = np.vectorize(lambda x: EDIT)", "int(size(1))"),
    "formula": using(
        "import patsy\ndef curved(x): return x * EDIT",
        "patsy.dmatrices('y ~ 0 + curved(x)', dict(x=np.ones(2), y=np.ones(2)))[1][0, 0]",
    ),
}
DOUBTED = {
    "frompyfunc": using("size = np.frompyfunc(lambda x: EDIT, 1, 1)", "size(1)"),
    "pydantic": using("import pydantic\nclass Prior(pydantic.BaseModel):\n    sd: int = EDIT", "Prior().sd"),
    "subclasses": using("class Rule: pass\nclass One(Rule):\n    x = EDIT", "Rule.__subclasses__()[0].x"),
    "eval by another name": using("run = eval\nSCALE = EDIT", "run('SCALE')"),
    "a function's globals": using("SCALE = EDIT\ndef f(): pass", "f.__globals__['SCALE']"),
    "generator": using("steps = (EDIT for _ in range(9))", "next(steps)"),
    "memory": using("BYTES = memoryview(bytes([EDIT]))", "BYTES[0]"),
}

_numbers = count()


@pytest.fixture(params=["cell", "file"])
def load(request, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def load(source, edit):
        text = PRELUDE + source.replace("EDIT", str(edit))
        if request.param == "cell":
            cell = types.ModuleType("__main__")
            exec(compile(text, "<cell>", "exec"), vars(cell))
            return cell.Mine()
        path = tmp_path / f"mine{next(_numbers)}.py"
        path.write_text(text + HOOK)
        return Registry.discover([path], only="none").find("method", "mine")()

    return load


def key(plugin):
    fingerprint = Fingerprint(plugin)
    return fingerprint.code, fingerprint.options


@pytest.mark.parametrize("form", SEEN)
def test_an_edit_changes_the_identity_and_nothing_else_does(load, form):
    before, again, after = (load(SEEN[form], edit) for edit in (3, 3, 7))
    assert key(before) == key(again) != key(after)
    assert not Fingerprint(before).reach.doubts
    assert before.fit(None) == again.fit(None) != after.fit(None)


@pytest.mark.parametrize("form", DOUBTED)
def test_what_cannot_be_followed_is_a_doubt(load, form):
    before, after = (load(DOUBTED[form], edit) for edit in (3, 7))
    assert Fingerprint(before).reach.doubts
    assert before.fit(None) != after.fit(None)


def test_the_types_that_a_kernel_is_compiled_for_count(load):
    source = using("import numba\nthird = numba.njit('fEDIT(f8)')(lambda x: x / 3)", "third(1.0)")
    single, double = load(source, 4), load(source, 8)
    assert single.fit(None) != double.fit(None) and key(single) != key(double)

"""An identity changes with all that could change a result, and with nothing else."""

import linecache
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import benchkit
from benchkit._registry import code_text
from benchkit._registry.fingerprint import Fingerprint

NOTEBOOK = '''
import functools
from dataclasses import dataclass
import numpy as np
import benchkit

SCALE = 2.0
GROUPS = [[0, 1], [2]]
WEIGHTS = np.array([1.0, 2.0])
X = "not the sample's"

@functools.lru_cache
def floor():
    return 0.1

def shrink(values, by=1):
    """Shrinks."""
    return [max(value / SCALE, floor()) * by for value in values if value not in {1, 2, 3}]

class Model:
    def predict_risk(self, X):
        return X @ WEIGHTS

@dataclass(frozen=True)
class Mine(benchkit.Method):
    name = "mine"
    factor: float = 0.5

    def fit(self, sample):
        return Model() if GROUPS else shrink(sample.X) * 3

class Neighbour(benchkit.Method):
    name = "neighbour"

    def fit(self, sample):
        return 7
'''


def key(plugin):
    fingerprint = Fingerprint(plugin)
    return fingerprint.code, fingerprint.options, fingerprint.files


def from_cell(source, with_source=False):
    cell, name = {"__name__": "__main__"}, f"<cell {hash(source)} {with_source}>"
    if with_source:
        linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    exec(compile(source, name, "exec"), cell)
    return cell["Mine"]()


@pytest.mark.parametrize("with_source", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("SCALE = 2.0", "SCALE = 3.0", True),
        ("SCALE = 2.0", "SCALE = 2", True),
        ("[[0, 1], [2]]", "[[0], [1, 2]]", True),
        ("[1.0, 2.0]", "[2.0, 1.0]", True),
        ("value / SCALE", "value * SCALE", True),
        ("return 0.1", "return 0.2", True),
        ("by=1", "by=2", True),
        ("X @ WEIGHTS", "-X @ WEIGHTS", True),
        ("* 3", "* 4", True),
        ("0.5", "0.6", True),
        ("SCALE = 2.0", "\n\nSCALE = 2.0  # moved down\nUNUSED = 1", False),
        ("Shrinks.", "Reworded.", False),
        ("return 7", "return 8", False),
        ("not the sample's", "another", False),
    ],
)
def test_a_notebook_s_class_is_identified_by_what_it_uses(monkeypatch, old, new, changes, with_source):
    monkeypatch.setattr(code_text, "_texts", {})
    code_text._note_texts.cache_clear()
    assert old in NOTEBOOK
    before, after = (key(from_cell(source, with_source)) for source in (NOTEBOOK, NOTEBOOK.replace(old, new)))
    assert (before != after) == changes
    code_text._note_texts.cache_clear()


def test_the_identity_of_code_with_a_source_is_the_same_under_every_python(toy):
    """The value was made under Python 3.11, and CI runs this under later ones too."""
    (toy.folder / "mine.py").write_text(
        NOTEBOOK.replace("return 0.1", "return float(f'{0.1:.{2}f}')")
        + "@benchkit.hookimpl\ndef benchkit_methods():\n    return [Mine]\n"
    )
    from benchkit._registry.discovery import Registry

    assert Fingerprint(Registry.discover(["mine.py"]).find("method", "mine")()).code == "c639bb5f5a5da7c5"


@dataclass(frozen=True)
class Holder(benchkit.Method):
    name = "holder"
    revision = 1
    value: Any = 1.0

    def fit(self, sample):
        raise NotImplementedError


@dataclass(frozen=True)
class Wrapper(Holder):
    name = "wrapper"
    revision = 1
    base: benchkit.Method = Holder()


scalars = st.none() | st.booleans() | st.integers(0, 2) | st.sampled_from([0.0, 1.0, "a", "1", ""])
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=4)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(values, values)
def test_options_have_the_same_identity_only_if_they_are_the_same(first, second):
    same = repr(first) == repr(second)
    assert (key(Holder([first])) == key(Holder([second]))) == same
    assert (key(Wrapper(base=Holder([first]))) == key(Wrapper(base=Holder([second])))) == same


def test_a_count_of_one_is_not_a_default_share_of_one():
    assert key(Holder(1)) != key(Holder(1.0)) == key(Holder())


def test_a_revision_speaks_for_its_class_and_not_for_a_subclass():
    declared = NOTEBOOK.replace('name = "mine"', 'name = "mine"\n    revision = 4')
    assert key(from_cell(declared)) == key(from_cell(declared.replace("SCALE = 2.0", "SCALE = 3.0")))
    assert key(from_cell(declared)) != key(from_cell(declared.replace("revision = 4", "revision = 5")))
    child = declared + "\nclass Mine(Mine):\n    def fit(self, sample):\n        return 1\n"
    assert key(from_cell(child)) != key(from_cell(child.replace("return 1\n", "return 2\n")))
    assert key(from_cell(child)) != key(from_cell(child.replace("revision = 4", "revision = 5")))


def test_a_wrapper_s_identity_includes_the_code_that_it_wraps():
    edited = from_cell(NOTEBOOK.replace("* 3", "* 4"))
    assert key(Wrapper(base=Wrapper(base=from_cell(NOTEBOOK)))) != key(Wrapper(base=Wrapper(base=edited)))


def test_objects_that_hold_themselves_or_cannot_be_looked_into_have_an_identity():
    def made():
        ring = [threading.Lock(), np.random.default_rng(1)]
        ring.append(ring)
        return Holder({"ring": type("Box", (), {"ring": ring})()})

    assert key(made()) == key(made())


def test_a_declared_file_counts_by_its_content_and_not_by_its_place(tmp_path):
    @dataclass(frozen=True)
    class Reader(Holder):
        def input_files(self):
            return [self.value]

    for name, text in (("a", "1"), ("b", "1"), ("c", "2")):
        (tmp_path / name).write_text(text)
    a, b, c = (key(Reader(str(tmp_path / name))) for name in "abc")
    assert a == b != c

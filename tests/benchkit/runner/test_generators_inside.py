"""A generator inside another keeps its population, its confidentiality and its seeds."""

import json
from dataclasses import dataclass, fields, make_dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._frozen.stream_keys import FILE, stream_key, why_seeds_are_fragile
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build
from benchkit._revisions import BUILT_IN
from benchkit._runner.streams import Streams

REGISTRY = Registry.discover(only=BUILT_IN)
RELEASED_KEYS = json.loads(Path(__file__).with_name("released_stream_keys.json").read_text())
"""What be7023a gave for a generator named "holder" with each built-in as its option `held`."""
OPTIONS = {"plasmode": {"file": "a.csv", "outcome": "y"}, "resample": {"file": "a.csv", "outcome": "y"}}
OPTIONS["r"] = {"script": "a.R"}


def built_in(kind, name, **options):
    return build(REGISTRY.find(kind, name), OPTIONS.get(name, {}) | options, REGISTRY)


@dataclass(frozen=True)
class Transport(benchkit.DataGenerator):
    name = "transport"
    development: benchkit.DataGenerator
    validation: benchkit.DataGenerator

    def design(self):
        return self.development.design()

    def draw(self, source):
        return self.development.draw(source)

    def draw_validation(self, source, size):
        return self.validation.draw_validation(source, size)

    def exact_points(self, source, model):
        return self.validation.exact_points(source, model)


@dataclass(frozen=True)
class Seen(benchkit.Metric):
    name = "seen"

    def columns(self):
        return "rate", "confidential"

    def score(self, evaluation):
        return {"rate": evaluation.points.weight @ evaluation.points.event, "confidential": evaluation.confidential}


@dataclass(frozen=True)
class Holder(benchkit.DataGenerator):
    name = "holder"
    held: Any = None

    def design(self):
        raise NotImplementedError

    def draw(self, source):
        return source.shared("population", lambda rng: [self.held, rng.random()])


def test_two_plasmodes_inside_one_generator_have_a_population_each(tmp_path, inline_workers):
    rng = np.random.default_rng(0)
    x = rng.normal(size=300).round(2)
    pd.DataFrame({"x": x, "y": (x + rng.logistic(size=300) > 0).astype(int)}).to_csv(tmp_path / "a.csv", index=False)
    cohort = {"file": str(tmp_path / "a.csv"), "sample_size": 100}
    rare, common = (built_in("generator", "plasmode", **cohort, event_rate=rate) for rate in (0.1, 0.4))
    settings = {"methods": ["ml"], "metrics": [Seen], "replicates": 2, "output_dir": tmp_path, "mlflow": False}
    rows = benchkit.run(scenario=Transport(rare, common), **settings).replicates
    np.testing.assert_allclose(rows.rate, 0.4)
    assert list(rows.confidential) == [1, 1]


def test_a_shared_value_belongs_to_the_generator_that_asks_and_to_its_equals():
    source = Streams(1, None).source("sample", 0)
    first, second = Holder(1).draw(source), Holder(2).draw(source)
    assert (first[0], second[0]) == (1, 2) and Holder(1).draw(source) is first
    assert Holder(2).draw(Streams(1, None).source("sample", 5)) == second


def test_a_generator_is_confidential_if_one_inside_it_is():
    cohort, normal = built_in("generator", "resample"), built_in("generator", "normal")
    assert Holder({"sites": [normal, Transport(normal, cohort)]}).confidential is True
    assert Transport(normal, normal).confidential is False and Transport.confidential is False


@pytest.mark.parametrize("plugin", RELEASED_KEYS)
def test_a_built_in_among_the_options_gives_the_released_seeds(plugin):
    assert stream_key(Holder(built_in(*plugin.split()))) == RELEASED_KEYS[plugin]


def test_every_built_in_is_frozen_as_an_option():
    """Add a new one to stream_keys.json, with any text for its class and no options. Never change an entry."""
    listed = json.loads(files("benchkit_plugins").joinpath(FILE).read_text())
    for kind in "generator", "method", "metric", "solver":
        for entry in REGISTRY.entries(kind):
            assert set(listed[kind][entry.name]["options"]) <= {option.name for option in fields(entry.cls)}


def test_moving_a_built_in_or_giving_it_an_option_keeps_the_seeds():
    today = built_in("generator", "normal")
    namespace = {"name": "normal", "__module__": "benchkit_plugins.elsewhere"}
    cls = make_dataclass(
        "Later", [("new", int, 0)], bases=(type(today),), namespace=namespace, frozen=True, kw_only=True
    )
    cls.__module__ = namespace["__module__"]
    assert stream_key(Holder(cls())) == stream_key(Holder(today)) != stream_key(Holder(replace(cls(), new=1)))


@pytest.mark.parametrize(
    ("held", "is_fragile"),
    [(lambda x: x, True), ([{"link": lambda x: x}], True), (Holder(lambda x: x), True), (np.mean, False)]
    + [(value, False) for value in (1.5, "a" * 64, np.ones(2), Holder(3), built_in("generator", "normal"))],
)
def test_seeds_that_depend_on_the_version_of_python_are_said_to(held, is_fragile):
    why = why_seeds_are_fragile(Holder(held))
    assert ("version of Python" in why and "'held'" in why) if is_fragile else why is None

"""Nesting and every count have a limit, and what is past it is refused before any work."""

from dataclasses import fields
from functools import reduce
from typing import get_args

import numpy as np
import pytest

import benchkit
from benchkit._config.limits import NESTING
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build, hints
from benchkit._revisions import BUILT_IN

REGISTRY = Registry.discover(only=BUILT_IN)
NO_COUNTS_OF_WORK = {"outcome", "event", "censored", "time", "sheet", "header", "patient", "merge_rare", "max_held_out"}
"""Names or places of columns, and bounds that only ever lessen the work."""
NEEDED = {
    "plasmode": {"file": "a.csv", "outcome": "y"},
    "resample": {"file": "a.csv", "outcome": "y"},
    "r": {"script": "a.R"},
    "recalibrated": {"slope": True},
    "tuned": {"base": "fixed_ridge", "grid": {"variance": [0.5, 1]}},
}
COUNTS = [
    (kind, entry.name, option.name)
    for kind in ("generator", "method", "metric")
    for entry in REGISTRY.entries(kind)
    for option in fields(entry.cls)
    if int in (hint := hints(entry.cls).get(option.name), *get_args(hint)) and option.name not in NO_COUNTS_OF_WORK
]


def nested(depth):
    return reduce(lambda base, _: {"name": "recalibrated", "base": base}, range(depth), "ml")


def typed(depth):
    return "[" + "{name:recalibrated,base:" * depth + "ml" + "}" * depth + "]"


@pytest.mark.parametrize("depth", [NESTING + 1, 400, 5000])
def test_deep_nesting_is_refused_by_every_way_in(toy, depth):
    (toy.folder / "deep.yaml").write_text(f"defaults: [config, _self_]\nmethods: {typed(depth).replace(':', ': ')}")
    for words in [f"methods={typed(depth)}"], ["--config-name", "deep"]:
        outcome = toy.cli(*words)
        assert outcome.status == 2 and f"The limit is {NESTING} levels" in " ".join(outcome.err.split())
    wrapper, ml = REGISTRY.find("method", "recalibrated"), REGISTRY.find("method", "ml")
    for method in nested(depth), reduce(lambda base, _: wrapper(base=base), range(depth), ml()):
        with pytest.raises(benchkit.InputError, match="nested too deeply"):
            benchkit.run(methods=[method])
        with pytest.raises(benchkit.InputError, match="nested too deeply"):
            benchkit.fit(method, np.eye(2), [0, 1])
    assert not (toy.folder / "outputs").exists()


def test_nesting_up_to_the_limit_runs(toy, inline_workers):
    outcome = toy.cli(f"methods={typed(NESTING - 1)}", "metrics=[brier]", "replicates=1", "mlflow=false")
    assert outcome.status == 0 and list(toy.rows().status) == ["ok"]


@pytest.mark.parametrize(("kind", "name", "option"), COUNTS)
def test_an_absurd_count_is_refused_before_any_work(toy, monkeypatch, kind, name, option):
    monkeypatch.setattr("benchkit._pipeline.studies.Run._begin", lambda *_: pytest.fail("The run started."))
    (toy.folder / "a.csv").write_text("x,y\n" + "".join(f"{row % 7}.5,{row % 2}\n" for row in range(40)))
    (toy.folder / "a.R").write_text("fit <- function(X, y) coef(glm(y ~ X, binomial))")
    options = NEEDED.get(name, {}) | {option: 10**12}
    with pytest.raises(benchkit.InputError, match=r"000,?000,?00"):
        plugin = build(REGISTRY.find(kind, name), options)
        benchkit.run(**{"scenario": plugin, "methods": ["ml"]} if kind == "generator" else {f"{kind}s": [plugin]})


def test_splines_are_refused_where_their_columns_would_not_fit(toy):
    scenario = {"name": "extended/normal", "predictors": 1100, "strength": 0.01, "sample_size": 100}
    with pytest.raises(benchkit.InputError, match="columns, and the limit is 100,000"):
        benchkit.run(scenario=scenario, methods=[{"name": "splines", "knots": 100, "base": "ridge"}])

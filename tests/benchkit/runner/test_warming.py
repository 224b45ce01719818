"""A run warms up only as much of its solver as its methods can need."""

import pytest

import benchkit
from benchkit_plugins.methods.ml import MaximumLikelihood
from benchkit_plugins.solvers.fast import Fast


class Subclass(MaximumLikelihood):
    name = "subclass"


@pytest.mark.parametrize(
    ("methods", "needs_all"),
    [
        (["ml", "stepwise"], False),
        (["ml", {"name": "stepwise", "base": "ridge"}], True),
        ([Subclass], True),
    ],
)
def test_the_whole_solver_is_warmed_up_unless_every_method_is_plain(
    methods, needs_all, tmp_path, monkeypatch, inline_workers
):
    warmed = []
    monkeypatch.setattr(Fast, "warm_up", lambda solver: warmed.append(solver))
    benchkit.run(methods=methods, metrics=["brier"], replicates=1, workers=1, output_dir=tmp_path, mlflow=False)
    assert bool(warmed) == needs_all

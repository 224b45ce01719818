"""A run warms up only as much of its solver as its methods can need."""

import numpy as np
import pytest

import benchkit
from benchkit_plugins.methods.bu import BootstrapUniform
from benchkit_plugins.methods.ml import MaximumLikelihood
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.wrappers import Imputed, Stepwise
from benchkit_plugins.wrappers.measurement_kernel import fill_gaps
from benchkit_plugins.wrappers.selection_kernel import selected_slope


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


@pytest.mark.filterwarnings("ignore:The imputed values")
def test_the_kernels_of_wrappers_are_warmed_up_with_the_types_that_fits_use():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((60, 3)), np.arange(60) % 2
    X[:, 0] += 2 * y
    X[:9, 1] = np.nan
    shrunk = BootstrapUniform(n_bootstraps=2, base=Stepwise())
    method = Imputed(how="multiple", n_imputations=1, base=shrunk)
    shrunk.warm_up()
    method.warm_up()
    assert len(selected_slope.signatures) == len(fill_gaps.signatures) == 1
    benchkit.fit(method, X, y)
    assert len(selected_slope.signatures) == len(fill_gaps.signatures) == 1

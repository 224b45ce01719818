"""A study with several estimates of performance stays readable."""

import numpy as np
import pytest

import benchkit
from benchkit._api.report import contents_of
from benchkit._registry.discovery import Registry
from benchkit._report.drawing import Studio


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    metrics = ["c_statistic", "net_benefit", "apparent", {"name": "bootstrap", "n_bootstraps": 5}, "split"]
    folder = str(tmp_path_factory.mktemp("estimates"))
    settings = {"replicates": 12, "output_dir": folder, "workers": 1, "mlflow": False}
    return benchkit.run(scenario="true5_corr0_rate50_epv10", methods=["ml", "firth"], metrics=metrics, **settings)


def test_each_dot_is_an_estimate_at_its_true_value(study):
    panels = {
        axes.get_title().replace("\n", ", "): axes for axes in benchkit.plot(study, "estimates_against_truth").axes
    }
    assert len(panels) == 12
    axes, rows = panels["bootstrap, brier"], study.replicates.query("method == 'firth'")
    dots = next(line for line in axes.lines if line.get_gid() == "firth").get_xydata()[::3]
    assert dots == pytest.approx(
        np.clip(rows[["bootstrap.brier.true", "bootstrap.brier"]].to_numpy(), *axes.get_xlim())
    )
    assert axes.get_xlim() == panels["split, brier"].get_ylim() != panels["split, c_statistic"].get_ylim()


def test_the_report_draws_one_measure_of_each_column_and_plot_draws_any(study):
    stems = [request.stem for request in contents_of(study._reader, Registry.discover(), None, None, ()).requests()]
    assert [stem for stem in stems if stem.startswith("apparent.c_")] == ["apparent.c_statistic_bias"]
    for name in ("bootstrap.c_statistic_rmse", "net_benefit_0.1_mean"):
        assert benchkit.plot(study, name).axes


def test_the_key_tables_have_a_row_for_each_method_and_estimate(study):
    bias = study.summary.set_index(["method", "measure"]).value["firth", "split.c_statistic_bias"]
    assert f"<td>firth</td><td>split</td><td>{bias:.3f}" in study._repr_html_()


def test_the_quick_way_to_draw_gives_the_same_pixels(study):
    registry = Registry.discover()
    contents = contents_of(study._reader, registry, None, None, ())
    studio = Studio(study._reader, contents.results.factors, tuple(contents.results.methods), registry)
    request = next(request for request in contents.requests() if request.stem == "c_statistic_median")
    pictures = set()
    for plain in (True, False):
        with studio.sheet(request) as sheet:
            pictures.add(sheet.render(plain)[0])
    assert len(pictures) == 1

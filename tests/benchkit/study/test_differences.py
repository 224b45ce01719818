"""Paired differences, against their textbook formulas."""

import math

import pandas as pd
import pytest

import benchkit


def test_a_difference_of_means_is_a_paired_t_statistic_on_the_replicates_both_have(toy):
    outcome = toy.run(methods="[moments,naughty]", replicates=200, baseline="moments")
    assert "Paired differences from moments" in outcome.out
    study = benchkit.load("outputs/default", plugins=["toy.py"])
    scores = study.replicates.pivot(index="replicate", columns="method", values="squared").dropna()
    gaps = scores.naughty - scores.moments
    (line,) = study.differences("moments", ["squared_mean"], precision=1e-4).itertuples()
    assert line.n == len(gaps) < 200
    assert (line.difference, line.mcse) == pytest.approx((gaps.mean(), gaps.sem()))
    assert line.replicates_needed == math.ceil((gaps.std() / 1e-4) ** 2 * 200 / len(gaps))
    gap = study.summary.set_index(["method", "measure"]).value
    assert gap["naughty", "squared_gap"] == pytest.approx(gaps.mean()) and math.isnan(gap["moments", "squared_gap"])

    assert "--plugins" in toy.cli("compare", "outputs/default").err
    outcome = toy.cli("compare", "outputs/default", "--plugins", "toy.py", "--precision", "1e-4", "--csv", "gaps.csv")
    assert f"{line.replicates_needed:,}" in outcome.out
    assert pd.read_csv("gaps.csv").difference[0] == pytest.approx(line.difference)

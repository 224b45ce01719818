"""What a plasmode says of how well its file is known."""

import re

import numpy as np

from benchkit_plugins.datasets.generators.plasmode import Plasmode


def test_the_interval_for_a_file_of_noise_holds_the_c_statistic_of_its_true_model(tmp_path):
    estimates = []
    for seed in range(6):
        rng, file = np.random.default_rng(seed), tmp_path / f"noise{seed}.csv"
        X, y = rng.normal(size=(80, 4)), rng.random(80) < 0.4
        np.savetxt(file, np.column_stack([X, y]), "%g", ",", header="a,b,c,d,y", comments="")
        notice = Plasmode(file=str(file), outcome="y", sample_size=50).design().notice
        estimate, low, high = map(float, re.search(r"c-statistic (\S+)\n.* from (\S+) to (\S+)", notice).groups())
        assert low <= estimate < high
        estimates.append(estimate)
    assert min(estimates) == 0.5

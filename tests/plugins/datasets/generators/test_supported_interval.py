"""What a plasmode says of how well its file is known."""

import re

import numpy as np

from benchkit_plugins.datasets.generators.plasmode import Plasmode


def test_the_interval_for_a_file_of_noise_holds_the_c_statistic_of_its_true_model(tmp_path):
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(80, 4)), rng.random(80) < 0.4
    np.savetxt(tmp_path / "noise.csv", np.column_stack([X, y]), "%g", ",", header="a,b,c,d,y", comments="")
    notice = Plasmode(file=str(tmp_path / "noise.csv"), outcome="y", sample_size=50).design().notice
    estimate, low, high = re.search(r"c-statistic ([\d.]+)\n.* from ([\d.]+) to ([\d.]+)", notice).groups()
    assert float(low) == float(estimate) < 0.505 < float(high)

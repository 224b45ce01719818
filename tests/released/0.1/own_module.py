"""Imports its plugins from a module, and calls each function of benchkit 0.1."""

import numpy as np
import plugins_for_0_1 as mine

import benchkit

mine.run("module")
study = benchkit.load("outputs/module")
assert list(study.status["ok"]) == [3, 3, 3]
assert {"scenario", "method", "measure", "value", "mcse"} <= set(study.summary)

rng = np.random.default_rng(1)
X = rng.normal(size=(100, 2))
y = rng.random(100) < mine.expit(X[:, 0])
assert np.allclose(benchkit.fit(mine.Shrunk, X, y, factor=0.5).coef, benchkit.fit("ml", X, y).coef / 2)
assert np.isclose(benchkit.score([0, 1, 0, 1], [0.1, 0.3, 0.4, 0.8])["c_statistic"], 0.75)
benchkit.check(mine.Treated(threshold=0.3))

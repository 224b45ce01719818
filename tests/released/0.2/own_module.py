"""Imports its plugins from a module, and calls the functions of benchkit 0.2."""

import numpy as np
import plugins_for_0_2 as mine

import benchkit

mine.run("module")
assert list(benchkit.load("outputs/module").status["ok"]) == [3, 3, 3]

X, y = mine.Exponential().rows(np.random.default_rng(1), 200)
model = benchkit.fit(mine.Published, X, y, horizon=1)
assert list(model.coef) == [0.7, -0.3]
assert benchkit.score(y, model.predict_risk(X), horizon=1)["harrell_c"] > 0.6
benchkit.check(mine.MeanRisk(power=2))
assert "lasso" in benchkit.did_you_mean("laso", ["lasso", "ridge"])

"""Imports its plugins from a module, and calls the functions of benchkit 0.3."""

import numpy as np
import pandas as pd
import plugins_for_0_3 as mine

import benchkit

study = mine.run("module")
assert mine.run("module", dry_run=True) is None
shares = study.summary.query("measure == 'miss_small'").set_index("method").value
assert np.allclose(shares, (study.replicates.miss < 0.2).groupby(study.replicates.method).mean()[shares.index])
assert benchkit.plot(study, "miss_mean").axes

rng = np.random.default_rng(1)
X = rng.normal(size=(60, 2))
y = X @ [0.8, -0.4] + rng.normal(size=60)
model = benchkit.fit("ml", X, y, outcome="continuous")
assert np.allclose(model.coef, np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0])
mse = benchkit.score(y, model.predict(X), outcome=benchkit.find_outcome("continuous"))["mse"]
assert np.isclose(mse, np.mean((y - model.predict(X)) ** 2))

pd.DataFrame({"age": X[:, 0], "dose": X[:, 1], "pressure": y}).to_csv("cohort.csv", index=False)
table = benchkit.validate(
    study="cohort",
    scenario={"file": "cohort.csv", "outcome": "pressure", "continuous": True},
    methods=["ml"],
    metrics=[{"name": "bootstrap", "n_bootstraps": 20}],
    workers=1,
    mlflow=False,
).set_index("metric")
assert np.isclose(table.apparent["mse"], mse) and table.estimate["mse"] > mse

"""What the generators give for settings of release 0.1. Run under that release, this writes answers.json."""

import json
from pathlib import Path

import numpy as np

import benchkit
from benchkit_plugins.generators import Mixed, Normal

try:
    from benchkit._frozen.digest import digest
except ImportError:  # under the release
    from benchkit._digest import digest

MATRIX = [[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]]
BINARY = [{"coef": 0.4, "prevalence": 0.5}, {"coef": 1.5, "prevalence": 0.1}]
SETTINGS = {
    "normal": (Normal, {}),
    "paper": (Normal, {"predictors": "true10", "correlation": 0.5, "event_rate": 0.5, "epv": 3}),
    "matrix": (Normal, {"predictors": [1, -0.5, 0], "correlation": MATRIX, "sample_size": 205}),
    "noise": (Normal, {"extra_noise": 40, "correlation": 0.2, "epv": 0.5}),
    "population": (Normal, {"population": 2000, "standardize": True}),
    "no signal": (Normal, {"predictors": [0], "event_rate": 0.9}),
    "mixed": (Mixed, {"correlation": 0.3}),
    "independent binary": (Mixed, {"predictors": BINARY, "event_rate": 0.2, "sample_size": 99}),
    "mixed normal": (Mixed, {"predictors": [{"coef": 1}, {"coef": 0}, {"coef": 0.2}], "correlation": MATRIX}),
}


def answers(name):
    """Digests where they hold on any machine, and otherwise sums in which every value counts."""
    cls, options = SETTINGS[name]
    generator = cls(**options)
    source = benchkit.Source(np.random.default_rng(7), None, lambda _: np.random.default_rng(99))
    design, truth, drawn = generator.design(), generator.truth(source), generator.draw(source)
    rows = generator.draw_validation(source, 500)
    points = generator.exact_points(source, benchkit.LinearModel(-1, np.linspace(1, 0.2, design.n_predictors)))
    arrays = [[truth.intercept], truth.coef, drawn.X, rows.X, rows.true_risk]
    arrays += [] if points is None else [points.risk * points.weight, points.true_risk * points.weight]
    return {
        "identity": digest(generator.identity()),
        "stream": digest(generator.stream_identity()),
        "design": digest(design.sample_size, design.n_predictors, design.events, design.predictor_names),
        "outcomes": digest(drawn.y, rows.y),
        "sums": [float(np.ravel(values) @ np.cos(np.arange(np.size(values)))) for values in arrays],
    }


if __name__ == "__main__":
    Path(__file__).with_suffix(".json").write_text(json.dumps({name: answers(name) for name in SETTINGS}) + "\n")

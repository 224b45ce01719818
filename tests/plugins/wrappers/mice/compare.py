"""Multiple imputation beside R's mice, on the same samples. Both sides fit `firth` to ten completed samples.

python tests/plugins/wrappers/mice/compare.py                       # the figures of docs/evidence/imputation.md
python tests/plugins/wrappers/mice/compare.py normal_100 mixed_100  # runs mice on these cases, and stores its answers
"""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import benchkit
from benchkit_plugins.generators import Mixed, Normal
from benchkit_plugins.metrics import CalibrationSlope, CStatistic

HERE = Path(__file__).parent
ANSWERS = HERE / "answers.json"
SAMPLES = {"normal_100": 36, "normal_300": 48, "normal_2000": 12, "mixed_100": 36, "mixed_300": 24, "mixed_2000": 10}
"""How many samples each case has. mice takes up to two minutes for a case."""
OUR_SEEDS = 4
"""Our score for a sample is the mean over this many seeds, which is cheap and makes the difference less noisy."""
MIXED_PREDICTORS = (
    {"coef": 0.5},
    {"coef": 0.2},
    {"coef": 0.8, "prevalence": 0.3},
    {"coef": 0.0, "prevalence": 0.5},
    {"coef": (0.3, 0.7, 1.2), "shares": (0.4, 0.3, 0.2, 0.1)},
    {"coef": (0.0, 0.0), "shares": (0.5, 0.3, 0.2)},
)


def source(*seed):
    return benchkit.Source(np.random.default_rng(seed), None, None)


@cache
def generator_of(case):
    kind, rows = case.split("_")
    shared = {"sample_size": int(rows), "event_rate": 0.5, "missing_rate": 0.3}
    if kind == "normal":
        return Normal(predictors="true10", correlation=0.5, **shared)
    return Mixed(predictors=MIXED_PREDICTORS, correlation=0.3, **shared)


def draw(case, replicate):
    generator = generator_of(case)
    return generator.draw(source(generator.sample_size, replicate))


def checksum(sample):
    return float(np.nansum(sample.X * (1 + sample.y[:, None])))


def columns_by_name(case):
    """Each predictor's columns of X, by its name in R."""
    design = generator_of(case).design()
    terms = np.array(design.terms or range(design.n_predictors))
    is_factor = design.indicators or [False] * design.n_predictors
    places = [np.flatnonzero(terms == term) for term in np.unique(terms)]
    return {f"{'f' if is_factor[columns[0]] else 'x'}{columns[0]}": columns for columns in places}


def store_answers_of_mice(case):
    places = columns_by_name(case)
    samples = {replicate: draw(case, replicate) for replicate in range(SAMPLES[case])}
    frames = [
        pd.DataFrame(
            {"replicate": replicate, "y": sample.y}
            | {name: sample.X[:, columns] @ np.arange(1, len(columns) + 1) for name, columns in places.items()}
        )
        for replicate, sample in samples.items()
    ]
    with TemporaryDirectory() as folder:
        given, returned = Path(folder, "samples.csv"), Path(folder, "completed.csv")
        pd.concat(frames).to_csv(given, index=False, na_rep="NA")
        versions = subprocess.check_output(["Rscript", HERE / "impute.R", given, returned], text=True)
        completed = pd.read_csv(returned)

    def coefficients(rows):
        parts = [
            rows[[name]].to_numpy() == np.arange(1, len(columns) + 1) if name.startswith("f") else rows[[name]]
            for name, columns in places.items()
        ]
        model = benchkit.fit("firth", np.hstack(parts), rows["y"].to_numpy())
        return [model.intercept, *model.coef]

    pooled = [
        np.mean([coefficients(rows) for _, rows in imputations.groupby(".imp")], axis=0).round(5).tolist()
        for _, imputations in completed.groupby("replicate")
    ]
    answers = json.loads(ANSWERS.read_text()) if ANSWERS.exists() else {}
    answers[case] = {"versions": versions, "checksum": checksum(samples[0]), "coefficients": pooled}
    ANSWERS.write_text(json.dumps(answers) + "\n")


@cache
def validation_rows(kind):
    return generator_of(f"{kind}_100").draw_validation(source(0), 20_000).expected()


def slope_and_c(case, model):
    exact = generator_of(case).exact_points(source(0), model)
    points = exact or benchkit.Points.from_rows(model, validation_rows(case.split("_")[0]))
    return [metric.score(benchkit.Evaluation(points, model)) for metric in (CalibrationSlope(), CStatistic())]


def paired_scores(case, replicates=None, seeds=OUR_SEEDS):
    """Our scores and those of mice, each with a row for each replicate and the columns slope and c."""
    stored = json.loads(ANSWERS.read_text())[case]
    assert np.isclose(checksum(draw(case, 0)), stored["checksum"]), "mice was given other samples"
    ours, theirs = [], []
    for replicate, (intercept, *coef) in enumerate(stored["coefficients"][:replicates]):
        sample = draw(case, replicate)
        options = {"how": "multiple", "base": "firth", "terms": generator_of(case).design().terms}
        models = [
            benchkit.fit("imputed", sample.X, sample.y, seed=seeds * replicate + each, **options)
            for each in range(seeds)
        ]
        ours.append(np.mean([slope_and_c(case, model) for model in models], axis=0))
        theirs.append(slope_and_c(case, benchkit.LinearModel(intercept, coef)))
    return np.array(ours), np.array(theirs)


def print_table():
    print("| Predictors | Rows | Replicates | Slope: mice | ours | difference | c: mice | ours | difference |")
    print("|---" * 9 + "|")
    for case in SAMPLES:
        ours, theirs = paired_scores(case)
        difference, error = (ours - theirs).mean(axis=0), (ours - theirs).std(axis=0, ddof=1) / np.sqrt(len(ours))
        cells = [*case.split("_"), str(len(ours))]
        for column, digits in enumerate((3, 4)):
            cells += [f"{scores[:, column].mean():.{digits}f}" for scores in (theirs, ours)]
            cells.append(f"{difference[column]:.{digits}f} ({error[column]:.{digits}f})")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        store_answers_of_mice(name)
    if len(sys.argv) == 1:
        print_table()

"""Writes dcurves_answers.json: the net benefit of the predictions in r_answers.json.

Run it in an environment of its own, after `pip install dcurves`.
"""

import json
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from dcurves import dca

THRESHOLDS = [0.05, 0.1, 0.2, 0.333, 0.5, 0.9]

if __name__ == "__main__":
    folder = Path(__file__).parent
    cases = {}
    for name, case in json.loads((folder / "r_answers.json").read_text())["cases"].items():
        data = pd.DataFrame({"y": case["y"], "risk": case["risk"]})
        curve = dca(data=data, outcome="y", modelnames=["risk"], thresholds=THRESHOLDS)
        cases[name] = curve.loc[curve["model"] == "risk", "net_benefit"].tolist()
    answers = {"version": version("dcurves"), "thresholds": THRESHOLDS, "cases": cases}
    (folder / "dcurves_answers.json").write_text(json.dumps(answers) + "\n")

"""One row again, in the foreground."""

import pandas as pd
import pytest


def test_replay_shows_the_traceback_and_saves_the_very_sample(toy):
    toy.run(methods="[moments,noisy,naughty]")
    replicate = toy.rows(method="naughty").query("status == 'failed'").replicate.iloc[0]
    before = toy.snapshot()
    words = ("replay", "outputs/default", "small", replicate)
    assert "--plugins FILE" in toy.cli(*words, "naughty").err

    outcome = toy.cli(*words, "naughty", "--plugins", "toy.py", "--csv", "sample.csv")
    assert outcome.status == 1 and "Traceback" in outcome.err and 'raise ZeroDivisionError("on purpose")' in outcome.err
    sample = pd.read_csv("sample.csv")
    stored = toy.rows(method="moments").iloc[replicate]
    assert sample.x1[0] == pytest.approx(stored.chosen_first, rel=1e-14)
    assert (sample[["x1", "x2"]].T @ (sample.y - sample.y.mean()) / 10).to_numpy() == pytest.approx(stored.coef)
    assert (sample.fold[0] - 1) / 10 == toy.rows(method="noisy").intercept[replicate]
    assert "exists already" in toy.cli(*words, "naughty", "--plugins", "toy.py", "--csv", "sample.csv").err

    outcome = toy.cli(*words, "moments", "--plugins", "toy.py")
    assert outcome.status == 0 and repr(float(stored.squared)) in outcome.out
    assert toy.snapshot() == before

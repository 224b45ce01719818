"""Decides from replicates whether a mean is above a limit, and draws more of them only while that is in doubt."""

from collections import defaultdict

import numpy as np
from scipy.stats import t

LOOKS = (4, 8, 16, 32, 64, 128)
CHANCE_OF_A_LUCKY_PASS = 0.05
"""At each look, for a mean right at the limit. It falls fast for one beyond, and a fault shows in many cases."""
CHANCE_OF_A_NOISY_FAILURE = 1e-5
"""At each look, for a mean right at the limit. It is this small because thousands of means are judged."""


def above_limit(measure, limits, fewest=LOOKS[0]):
    """The names whose mean is above its limit, each with that mean and its number of replicates.

    `measure(replicate)` gives numbers by name, and `limits(name)` the limit. A mean is settled by a one-sided t test
    in either direction. At the last look its standard error is a small share of each law's margin, and it decides.
    """
    values, drawn, passed, failed = defaultdict(list), 0, set(), {}
    for look in LOOKS[LOOKS.index(fewest) :]:
        for replicate in range(drawn, look):
            for name, value in measure(replicate).items():
                values[name].append(value)
        drawn = look
        for name in values.keys() - passed - failed.keys():
            count, mean = len(values[name]), np.mean(values[name])
            if count < LOOKS[0]:
                continue
            error, excess = np.std(values[name], ddof=1) / np.sqrt(count), mean - limits(name)
            if excess > (0 if look == LOOKS[-1] else error * t.isf(CHANCE_OF_A_NOISY_FAILURE, count - 1)):
                failed[name] = (mean, count)
            elif excess <= -error * t.isf(CHANCE_OF_A_LUCKY_PASS, count - 1):
                passed.add(name)
        if failed or values.keys() <= passed:
            break
    return failed


def above_chance(measure, leak):
    """The same for scores that are 0 when all is well, and whose variance is known. It needs fewer replicates.

    `measure(replicate)` gives a score and its variance by name. This is Wald's sequential test of 0 against `leak`.
    At the last replicate, the likelier of the two is taken.
    """
    scores, log_odds, passed = defaultdict(list), defaultdict(float), set()
    for replicate in range(LOOKS[-1]):
        for name, (score, variance) in measure(replicate).items():
            if name not in passed:
                scores[name].append(score)
                log_odds[name] += (score - leak / 2) * leak / variance
        passed |= {name for name, value in log_odds.items() if value < np.log(CHANCE_OF_A_LUCKY_PASS)}
        enough = 0 if replicate == LOOKS[-1] - 1 else -np.log(CHANCE_OF_A_NOISY_FAILURE)
        failed = [name for name, value in log_odds.items() if value > enough]
        if failed or (replicate and log_odds.keys() <= passed):
            break
    return {name: (np.mean(scores[name]), len(scores[name])) for name in failed}

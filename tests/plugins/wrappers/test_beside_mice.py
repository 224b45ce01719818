"""`imputed` with `how:multiple`, beside the stored answers of R's mice for the same samples."""

import numpy as np
import pytest

from .mice.compare import paired_scores


def difference_and_error(case, replicates):
    """Ours less that of mice, for the slope and for the c-statistic."""
    ours, theirs = paired_scores(case, replicates, seeds=1)
    return (ours - theirs).mean(axis=0), (ours - theirs).std(axis=0, ddof=1) / np.sqrt(replicates)


@pytest.mark.parametrize("kind", ["normal", "mixed"])
@pytest.mark.parametrize(("rows", "replicates"), [(100, 24), (300, 12), (2000, 6)])
def test_the_slope_and_the_c_statistic_are_those_of_mice(kind, rows, replicates):
    difference, error = difference_and_error(f"{kind}_{rows}", replicates)
    assert (abs(difference) < 4 * error).all()
    # Noisy imputations would pass that by their large error.
    assert (abs(difference) < [0.06, 0.01]).all()

"""Studies stored by earlier releases open whole. Never edit or regenerate the files in released/.

format1 has excluded and failed rows, plugins from a file that is absent here, and a half-done replacement.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import benchkit
from benchkit._store.manifest import FORMAT

RELEASED = Path(__file__).with_name("released")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", [f"format{version}" for version in range(1, FORMAT + 1)])
def test_a_released_study_opens_with_every_row_and_summary(name, toy):
    folder = shutil.copytree(RELEASED / name, toy.folder / "outputs" / name)
    expected = pd.read_csv(RELEASED / f"{name}_rows.csv")
    for _ in ("as stored", "after sync"):
        study = benchkit.load(folder)
        rows = study.replicates
        rows = rows.assign(coef=[None if coef is None else " ".join(map(repr, coef.tolist())) for coef in rows.coef])
        filled = expected.dropna(axis=1, how="all")
        assert_frame_equal(rows[filled.columns], filled, check_dtype=False, rtol=1e-14)
        assert_frame_equal(study.summary, pd.read_csv(RELEASED / name / "summary.csv"), rtol=1e-14)
        assert not study.finished and study.status.to_replace.sum() == 10
        assert toy.cli("sync", folder).status == 0

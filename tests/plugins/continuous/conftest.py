import json
from pathlib import Path

import pandas as pd
import pytest

REFERENCE = Path(__file__).with_name("reference")


@pytest.fixture(scope="session")
def answers():
    return json.loads((REFERENCE / "answers.json").read_text(encoding="utf-8"))


@pytest.fixture(params=["births", "liver"])
def real(request, answers):
    """Real predictors and outcomes, and R's answers for them."""
    table = pd.read_csv(REFERENCE / f"{request.param}.csv").astype(float)
    return table.drop(columns="y").to_numpy(), table.y.to_numpy(), answers[request.param]


@pytest.fixture
def births_file():
    return REFERENCE / "births.csv"

import pytest

import benchkit


@pytest.fixture
def run(tmp_path, inline_workers):
    settings = {"scenario": "true5_corr0_rate50_epv10", "methods": ["ml"], "replicates": 4}
    return lambda **given: benchkit.run(**settings | {"output_dir": tmp_path, "mlflow": False} | given)

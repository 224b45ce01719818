"""One model's calibration slope and c-statistic on the paper's 1,000,000 rows."""

import benchkit
from benchmarks import peers
from benchmarks.cases import PAPER, plugin
from benchmarks.measuring import ms, print_table, seconds, times

ROWS = 1_000_000


def report() -> None:
    case = PAPER[1]
    (draw,) = case.draws(1)
    model = plugin("solver", "fast").maximum_likelihood(draw.X, draw.y)
    rows = case.generator.draw_validation(case.streams().source("validation"), ROWS)
    assert rows is not None
    metrics = [plugin("metric", name) for name in ("calibration_slope", "c_statistic")]

    def score() -> None:
        evaluation = benchkit.Evaluation(benchkit.Points.from_rows(model, rows), model)
        for metric in metrics:
            metric.score(evaluation)

    score()
    ours, r = seconds(score, at_least=1), peers.validation_seconds(model, rows)
    print_table(
        ["Rows", "benchkit, predictions included (ms)", "R: glm.fit and rank (ms)", "R / benchkit"],
        [[f"{ROWS:,}", ms(ours), ms(r), times(r / ours)]],
    )

"""Each of the paper's methods, and a whole replicate, beside R and the reference solver."""

from statistics import mean

from benchkit._config.defaults import packaged
from benchmarks import peers
from benchmarks.cases import PAPER
from benchmarks.measuring import ms, print_table, replicate_seconds, times


def report() -> None:
    methods, summary = packaged()["methods"], []
    for case in PAPER:
        draws = case.draws(case.samples)
        fast = {method: case.fit_seconds(method, draws) for method in methods}
        rounds = [
            (peers.fit_seconds(case, methods, draws), replicate_seconds({"name": case.name}, case.replicates))
            for _ in range(case.rounds)
        ]
        r = {method: mean(theirs[method] for theirs, _ in rounds) for method in methods}
        whole = mean(ours for _, ours in rounds)
        reference = {method: case.fit_seconds(method, draws[:1], "reference") for method in methods}
        for spent in (fast, r, reference):
            spent["all nine"] = sum(spent.values())
        print_table(
            [case.size, "benchkit (ms)", "R (ms)", "reference (ms)", "fastest peer / benchkit"],
            [
                [name, ms(ours), ms(r[name]), ms(reference[name]), times(min(r[name], reference[name]) / ours)]
                for name, ours in fast.items()
            ],
        )
        summary.append([case.size, ms(whole), ms(r["all nine"]), times(r["all nine"] / whole)])
    print_table(["One replicate", "benchkit: draw, fit, validate, store (ms)", "R: fit (ms)", "R / benchkit"], summary)

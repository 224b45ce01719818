"""`benchkit export`: the way back to R."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import benchkit


class Export(benchkit.Command):
    """Write a study's rows as one CSV file, for R or a spreadsheet."""

    name = "export"
    takes_study = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--to", metavar="FILE.csv", type=Path, help="default: rows.csv in the study's folder")

    def run(self, arguments: Namespace) -> int:
        import pandas as pd

        study, target = benchkit.load(arguments.study, arguments.plugins), arguments.to or arguments.study / "rows.csv"
        if arguments.to and target.exists():
            raise benchkit.InputError(f"{target} exists already. Remove it, or choose another name.")
        rows = study.replicates.merge(study.status[["scenario", "method", "outdated"]], how="left")
        coef = pd.DataFrame([() if values is None else values for values in rows.pop("coef")])
        try:
            benchkit.write_csv(rows.join(coef.rename(columns=lambda column: f"coef_{column + 1}")), target)
        except OSError as error:
            raise benchkit.InputError(f"Cannot write {target}: {error.strerror}. Is it open in Excel?") from error
        for caveat in study.caveats:
            print(caveat, file=sys.stderr)
        print(f"Wrote {len(rows):,} {'row' if len(rows) == 1 else 'rows'} to {target}.")
        return 0

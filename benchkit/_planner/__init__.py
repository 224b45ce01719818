"""Decides which rows a run computes, and why. Nothing here writes a file or changes the manifest that it is given.

`stored.py` and `asked.py` put what a study holds and what a run asks for into plain values. `rules.py` compares them,
and `changes.py` words the differences. `plan.py` does that for each scenario, and `_pipeline/` applies the plan.
"""

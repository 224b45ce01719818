"""Decides which rows a run computes, and why. Nothing here writes a file or changes the manifest that it is given.

`stored.py` and `asked.py` put what a study holds and what a run asks for into plain values. `rules.py` compares them,
and `changes.py` words the differences. `plan.py` does that for each scenario, and `_pipeline/` applies the plan.

The words that recur here:

- A *record* is what the manifest keeps of a plugin or a scenario. `recorder.py` makes them from live plugins.
- A *result* is one method's rows in one scenario, with the records of what made them.
- A result is *current* if the study shows it. A *replacement* is one that is to take a current result's place, and is
  *pending* until it is complete.
- A metric's *entry* is the key of its record in the manifest. Its *label* is what the user calls it.
- A *doubt* is a reason why a plugin's code could change without its record changing, as when it calls `eval`.
"""

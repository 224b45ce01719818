"""Decides which rows a run computes, and why. Nothing here writes a file or changes the manifest that it is given.

The words that recur here:

- A *request* is all that one command asks of one study. It has *jobs*, each with a scenario, methods and metrics.
- The *manifest* is the study's `study.json`. A *record* is what it keeps of a plugin or a scenario. A *live* plugin is
  the Python object.
- A *result* is one method's rows in one scenario, with the records of what made them.
- Two results are *fitted alike* if their samples, method, corrections, solver and `folds` revision are the same. Each
  may still have been fitted by a run of its own, with other versions of the libraries. They *share models* only if one
  took its models from the other, or both from a third.
- A result is *current* if the study shows it. A *replacement* is to take a current result's place once it is complete.
  Until then the manifest keeps it under `pending`.
- A row is *excluded* if the generator left its sample out of the study. It has *failed* if the generator or the fit
  failed, or the model could not be validated. A *fault* is a failure through an error, a crash or the time limit. The
  only other failure is that the method rightly found no fit for that sample.
- A metric's *label* is what the user calls it, such as `brier`. Its *entry* is the key of its record in the manifest,
  such as `brier-3fa81c09d2e4`. An edit to a metric gives it a new entry under the same label.
- A metric is *absent* if a stored result has its scores, but this run cannot compute more of them, as when its plugin
  is no longer installed. If rows are then added without its scores, `Result.partly_scored` lists it.
- A *revision* is a number that is raised when some code's results change. A plugin may declare one, and
  `Result.harness` has benchkit's own: for its random `streams`, its `folds` and its `validation`.
- A plugin's *reach* is the code that it uses, as far as benchkit can see. A *doubt* is a reason why that code could
  change without its record changing, as when it calls `eval`.
- *Format 1* is the layout of the studies that benchkit 0.1 wrote.

The files, in the order in which to read them:

    stored.py, asked.py   what the study holds and what the run asks for, as plain values
    decisions.py          what is decided about a scenario
    rules.py              the rules that decide it, with the help of the next three
    changes.py            describes the difference between two records
    case.py               tells whether a stored result of one method is what is asked for
    source_of_fits.py     finds stored fits that can be used again
    plan.py               applies the rules to all scenarios of a request, with the help of the rest
    recorder.py           makes records from live plugins, and finds the live plugin of a record
    labels.py             finds a scenario's label in the study
    renewal.py            brings records up to date where their rows still hold
    review.py             marks the outdated results that the run leaves alone
"""

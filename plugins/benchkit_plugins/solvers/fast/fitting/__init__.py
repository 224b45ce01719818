"""The fits that serve every outcome. `newton.py` makes those with no penalty.

A penalised fit goes down through these files, each of which calls the next:

    solver.py       checks the arguments, and turns coefficients into models
    penalized.py    cross-validates, by fitting a path to each training set
    training.py     standardises a training set, and the penalty with it
    path.py         goes along the grid of λ
    proximal.py     takes Newton steps at one λ
    active_set.py   finds one step

Start with `problem.py`, which defines the objective and the words that these files share.
"""

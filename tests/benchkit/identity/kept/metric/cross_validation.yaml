include: [estimate]
always: {n_folds: 3}
cases:
  - {n_folds: 4}
  - {repeats: 2}

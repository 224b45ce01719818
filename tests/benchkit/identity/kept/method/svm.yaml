cases:
  - {cost: 0.01}
  - {n_folds: 3}

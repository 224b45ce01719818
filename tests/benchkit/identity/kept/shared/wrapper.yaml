cases:
  - {base: {name: lasso, n_folds: 3}}
  - {base: curved}

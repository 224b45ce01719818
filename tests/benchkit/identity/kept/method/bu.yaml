cases:
  - {n_bootstraps: 10}
  - {n_bootstraps: 10, base: stepwise, data: [mixed, censored, noise]}
  - {n_bootstraps: 10, base: {name: lasso, n_folds: 3}, data: [mixed, groups, noise]}
  - {n_bootstraps: 10, base: curved, data: [mixed, censored, groups]}
  - {n_bootstraps: 10, data: [groups, censored_groups]}
  - {n_bootstraps: 10, base: {name: ridge, n_folds: 3}, data: [mixed, censored, noise]}

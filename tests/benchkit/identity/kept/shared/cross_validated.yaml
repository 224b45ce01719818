include: [tuned]
cases:
  - {n_folds: 4}
  - {n_folds: 4, repeats: 2, data: [mixed, censored, groups]}
  - {n_folds: 4, stratified: true, data: [mixed, censored, censored_groups]}
  - {n_folds: 4, modified_tuning: true, data: [mixed, censored, groups]}
  - {n_folds: 4, repeats: 2, rule: 1se}

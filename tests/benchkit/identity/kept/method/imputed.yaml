include: [wrapper]
data: [gaps, censored_gaps]
cases:
  - {how: multiple, n_imputations: 2}
  - {how: multiple, n_imputations: 2, base: curved}
  - {how: multiple, n_imputations: 2, base: {name: lasso, n_folds: 3}}
  - {how: complete_cases, base: curved}
  - {how: multiple, n_imputations: 2, n_cycles: 2}
  - {how: multiple, n_imputations: 2, indicators: true}
  - {how: regression, indicators: true}
  - {base: fixed_ridge, n_imputations: 2, how: multiple, data: [tiny_gaps]}
  - {base: fixed_ridge, data: [tiny_gaps]}
  - {how: multiple, n_imputations: 2, base: cause_specific, data: [competing_gaps]}

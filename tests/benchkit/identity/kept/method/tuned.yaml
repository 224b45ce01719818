include: [wrapper]
cases:
  - {base: ridge, grid: {lambdas: {from: 1, to: 0.001, count: 7}}, data: [mixed, censored, groups]}
  - {base: ridge, grid: {lambdas: {from: 0.3, to: 0.003, count: 15}}, n_folds: 2}
  - {n_folds: 3, base: {name: resampled, how: smote, base: ridge}, grid: {base.lambdas: [1, 0.1, 0.01]}, data: [mixed]}
  - {n_folds: 3, base: {name: splines, base: fixed_ridge}, grid: {knots: [3, 4], base.variance: [0.01, 0.5]}}
  - {n_folds: 3, base: {name: resampled, base: ridge}, grid: {how: [under, over], base: {lambdas: [1, 0.01]}}, data: [mixed]}
  - {n_folds: 3, grid: {keep_separated: [false, true]}, data: [separated]}

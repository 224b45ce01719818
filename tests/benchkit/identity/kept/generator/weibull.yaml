include: [synthetic]
cases:
  - {predictors: [{coef: 0.5}, {coef: 0.8, prevalence: 0.3}, {coef: [0.3, 0.6], shares: [0.5, 0.3, 0.2]}]}
  - {censoring: 0.3, predictor_prevalence: 0.3}
  - {horizon: 5}
  - {shape: 2}
  - {shape: 0.6, horizon: 5, censoring: 0.4}
  - {competing_rate: 0.3}
  - {competing_rate: 0.3, c_statistic: 0.7, censoring: 0.2, competing_coefficients: {x1: 0.5}}
  - {censoring: 0.3, censoring_coefficients: {x1: 0.8}}
  - {shape_coefficients: {x1: 0.5}}

include: [synthetic]
cases:
  - {predictors: [0.7, -0.4, 0], predictor_prevalence: 0.3}
  - {predictors: [0.7, -0.4, 0], predictor_prevalence: 0.3, correlation: 0.4}
  - {predictors: [0.7, -0.4, 0], predictor_prevalence: 0.3, exact: false}
  - {predictors: [{coef: 0.8, prevalence: 0.3}, {coef: [0.3, 0.6], shares: [0.5, 0.3, 0.2]}], exact: true}

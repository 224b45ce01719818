cases:
  - {lambdas: [0.3, 0.03, 0.003]}
  - {lambdas: 0.02}

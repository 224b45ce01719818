include: [cross_validated]
cases:
  - {a: 12}
  - {lambdas: auto, data: [mixed, censored, small, noise]}

include: [wrapper]
data: [mixed, censored, small]
cases:
  - {knots: 3}
  - {base: fixed_ridge, knots: 4}
  - {base: fixed_ridge, knots: 7}
  - {knots: 3, base: {name: lasso, lambdas: 0.1}}
  - {knots: 3, base: {name: stepwise, whole_terms: true}}
  - {base: fixed_ridge, knots: 3, data: [heaped]}

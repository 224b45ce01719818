include: [wrapper]
data: [mixed, censored, small, noise]
cases:
  - {criterion: 0.5}
  - {criterion: 0.001}
  - {criterion: 0.5, whole_terms: true}
  - {criterion: 0.5, base: {name: splines, knots: 3}}
  - {criterion: 0.001, base: curved, data: [noise]}

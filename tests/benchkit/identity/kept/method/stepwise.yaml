include: [wrapper]
data: [mixed, censored, small, noise]
cases:
  - {criterion: 0.5}
  - {criterion: 0.001}

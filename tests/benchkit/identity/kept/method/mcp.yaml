include: [cross_validated]
cases:
  - {gamma: 12}

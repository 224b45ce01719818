include: [cross_validated]
cases:
  - {mixing: 0}
  - {mixing: 0.2}
  - {mixing: 1}

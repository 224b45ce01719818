include: [cross_validated]
cases:
  - {fusion_lambdas: [0.5]}
  - {fusion_lambdas: [0.5], gamma: 1}

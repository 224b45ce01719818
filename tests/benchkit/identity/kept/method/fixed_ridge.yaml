cases:
  - {variance: 0.1}

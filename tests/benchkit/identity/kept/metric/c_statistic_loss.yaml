cases:
  - {margin: 0.05}

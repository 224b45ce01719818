cases:
  - {scale: 0.2}
  - {tolerance: 0.02}

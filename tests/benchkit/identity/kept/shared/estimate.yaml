cases:
  - {metrics: [net_benefit]}
exceptions: {}

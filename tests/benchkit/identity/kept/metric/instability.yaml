always: {patients: 6}
cases:
  - {patients: 3}
  - {threshold: 0.35}

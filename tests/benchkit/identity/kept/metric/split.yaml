include: [estimate]
cases:
  - {held_out: 0.5}

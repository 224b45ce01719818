include: [synthetic]
cases:
  - {population: 2000}
  - {population: 2000, fixed_events: false}

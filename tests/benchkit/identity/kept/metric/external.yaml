include: [estimate]
always: {sample_size: 200}
cases:
  - {sample_size: 100}

include: [cohort]
always: {file: mixed.csv, outcome: y}
only_those_of: Reading

generator: visits
sample_size: 60

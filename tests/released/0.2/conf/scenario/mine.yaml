generator: exponential
sample_size: 80

generator: shifted
sample_size: 80

"""Open a file of any supported format as `FileRows`: column names and cells, with no meaning given to them yet."""

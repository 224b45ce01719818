"""The built-in plugins. Private: reach them by name, through `benchkit`."""

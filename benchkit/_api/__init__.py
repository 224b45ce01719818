"""The functions of the public API that work without the command line."""

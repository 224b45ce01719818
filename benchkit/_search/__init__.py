"""Runs that go on until they have an answer: a search for a sample size, and a run to a precision."""

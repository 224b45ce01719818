"""Least squares, which needs only sums of products of the columns, and so no passes over the rows."""

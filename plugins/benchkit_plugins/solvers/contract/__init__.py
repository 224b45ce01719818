"""What the fast and the reference solver must agree on, beyond the methods of `benchkit.Solver`."""

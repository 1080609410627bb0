"""Studies of a problem with parameters: a sweep, the worst case, and the cheapest safe design."""

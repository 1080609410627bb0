"""Release envelope clearance: put each operating condition in a class of risk."""

"""What chooses the runs: the interface of a strategy, and the optimiser of a criterion."""

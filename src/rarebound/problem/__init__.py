"""What is asked: the simulator, the law of its inputs, and what counts as failure."""

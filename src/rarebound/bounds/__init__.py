"""Upper bounds on the failure probability: the interface, and a file for each bounder."""

"""The model of one output, its fit and its checks; and the failure event on such models."""

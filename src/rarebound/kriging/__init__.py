"""Noise-free Kriging: the fit, the posterior, and the checks of the model."""

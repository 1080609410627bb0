"""Integrals over the input law of functions of the model, down to very rare events."""

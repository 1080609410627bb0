"""What drives the failure probability, from the surrogate and with no new runs."""

"""The public address of the illustrative store release."""

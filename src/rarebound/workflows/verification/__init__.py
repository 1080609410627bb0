"""A second person's check of a stored study."""

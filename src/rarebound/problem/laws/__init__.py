"""The law of one input: as a user writes it, and as a map to and from normal scores."""

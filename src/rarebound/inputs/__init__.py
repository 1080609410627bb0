"""The law of the inputs, and the map between the user's units and the scaled space."""

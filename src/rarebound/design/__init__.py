"""The design loop: strategies, their registry, and the ask/tell study."""

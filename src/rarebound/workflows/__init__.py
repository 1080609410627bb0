"""Clients of the engine that run many studies."""

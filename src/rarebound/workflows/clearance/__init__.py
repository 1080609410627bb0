"""Envelope clearance: class each operating condition by its failure probability."""

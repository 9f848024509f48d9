"""Stability of rule shapes on a production model."""

"""Figures of the indicator studies."""

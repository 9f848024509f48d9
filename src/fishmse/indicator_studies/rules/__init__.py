"""Procedures that act on indicators."""

"""Indicators of a fishery's own samples."""

"""Conditioning: parameter samples that agree with the data."""

"""Quarterly models of a stock in several regions, structured by size or by age."""

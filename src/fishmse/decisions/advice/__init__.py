"""One decision on real data."""

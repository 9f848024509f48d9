"""Rules that set real catch limits, and the general forms of others."""

"""From annual measures to a decision: statistics, tuning, choosing and advice."""

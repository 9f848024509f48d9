"""The indicators, trees, rules and stability analysis of Basson and Dowling (2008)."""

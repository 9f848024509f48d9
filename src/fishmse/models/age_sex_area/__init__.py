"""The operating model by age, sex and area, after Basson and Dowling (2008)."""

"""Study files: reading, typed settings and scenarios."""

"""Files as people save them, read into tidy tables."""

"""Input tables: one reader, the tidy formats, and importers."""

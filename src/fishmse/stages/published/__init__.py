"""The datasets that stages join from their stores, for users to open."""

"""A model that is no part of fishmse, and joins it through an entry point."""

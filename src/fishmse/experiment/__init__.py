"""A study made ready to run: resolved, expanded and checked."""

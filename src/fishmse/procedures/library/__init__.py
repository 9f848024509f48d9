"""The built-in procedures, a family a file."""

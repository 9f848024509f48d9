"""The steps of `reader`: sheets, header, lines, matching, rows, and then sums and jumps."""

"""How well indicators track a stock, after Basson and Dowling (2008). `table` holds the input."""

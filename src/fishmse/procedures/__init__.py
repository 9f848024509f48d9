"""Management procedures, one family a file. `registry` lists them."""

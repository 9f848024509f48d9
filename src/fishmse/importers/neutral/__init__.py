"""A folder of tables that belong to no program, into which any assessment can be written."""

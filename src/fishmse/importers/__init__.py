"""Other programs' assessments, translated to the tables of the general model."""

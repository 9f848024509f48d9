"""What one task of each stage computes. These modules, with their imports, are in the keys."""

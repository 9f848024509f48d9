"""Operating models. `base` says what the loop and the pipeline ask of one."""

"""openMSE's common empirical procedures. Each family is one rule, and its names are presets."""

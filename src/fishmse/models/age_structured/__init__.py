"""The general age-structured model, which is driven by tables alone."""

"""Joins the sections into a study, resolves its scenarios, and checks what spans them."""

"""Chunks, their keys and the results folder. Nothing here knows of fisheries."""

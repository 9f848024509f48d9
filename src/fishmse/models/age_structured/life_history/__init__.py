"""The general model, with tables built from a life history and a history driven by catches."""

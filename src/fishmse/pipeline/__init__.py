"""Stages, stores and clusters: how a study is executed."""

"""Ink: its traces, and their preprocessing, features and distortions."""

from strokegraph.aliases import old_names

__getattr__ = old_names(__name__)

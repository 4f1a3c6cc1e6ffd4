"""Scoring ink under allographs, by a search over its segmentations."""

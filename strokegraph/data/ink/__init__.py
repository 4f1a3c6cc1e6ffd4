"""Ink, which is the path of a pen, and its preprocessing, features and random distortions."""

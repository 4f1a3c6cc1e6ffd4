"""Fitting templates to ink, in compiled code."""

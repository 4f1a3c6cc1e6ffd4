"""Equinox modules: layers, and the networks made of them."""

"""Inference in a dynamic network: from CPDs and evidence to a chain and a linear system."""

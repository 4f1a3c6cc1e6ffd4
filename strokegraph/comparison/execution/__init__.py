"""Turning a comparison into jobs, and running them here or on a cluster."""

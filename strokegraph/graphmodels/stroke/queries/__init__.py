"""Queries on a fitted stroke model: explanation, completion, generation and posteriors."""

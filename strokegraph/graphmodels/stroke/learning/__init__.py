"""Learning a stroke model's parameters and edges."""

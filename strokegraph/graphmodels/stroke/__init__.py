"""The stroke DBN: its structure, its parameters, its training and its queries."""

"""The stroke DBN: its structure, its parameters, and what can be asked of it."""

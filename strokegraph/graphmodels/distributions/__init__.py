"""The distributions that graphical models are built from."""

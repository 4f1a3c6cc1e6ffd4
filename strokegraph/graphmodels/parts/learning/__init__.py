"""Learning allographs from samples, and the prior from many classes."""

"""Learning the parameters and the edges of a dynamic network."""

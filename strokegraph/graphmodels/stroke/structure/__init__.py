"""What a modeller states: the nodes and edges, the shapes, and the constraints on parameters."""

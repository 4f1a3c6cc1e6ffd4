"""Characters as graphs of parts, which may be written in any order and direction.

A *part* is a curve, resampled into equally spaced *nodes*. A *trace* is the ink between putting the
pen down and lifting it. An *allograph* is one way of writing a class, and its *template* holds its
graph of parts as arrays. A *walk* assigns each point of an ink to a node, or to none.
"""

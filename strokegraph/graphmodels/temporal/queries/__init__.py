"""Inference in a dynamic network, by reduction to a Markov chain and a linear-Gaussian system.

`layout` defines the terms that these modules share.
"""

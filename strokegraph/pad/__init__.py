"""The pad: a local web page to draw on, to see models think, and to collect samples."""

from strokegraph.pad.server import create_app, serve

__all__ = ["create_app", "serve"]

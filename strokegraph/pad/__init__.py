"""The pad: a local web page for drawing ink, seeing how models read it, and collecting samples."""

from strokegraph.pad.server import create_app, serve

__all__ = ["create_app", "serve"]

"""Character images: grey levels, normalised squares, features, and ink drawn as one."""

from strokegraph.aliases import old_names

__getattr__ = old_names(__name__)

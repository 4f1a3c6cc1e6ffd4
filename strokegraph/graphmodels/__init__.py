"""Stroke graphs, linear-Gaussian CPDs, general dynamic networks, and recognisers built on them."""

import lazy_loader

from strokegraph.aliases import with_submodules

# The names are listed in __init__.pyi, and each is imported on first use.
_exports, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = with_submodules(__name__, _exports)

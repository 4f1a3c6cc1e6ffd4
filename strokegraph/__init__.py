"""Handwritten characters as graphs: Bayesian, neural and hybrid recognisers."""

from pathlib import Path

import lazy_loader

__version__ = "0.2.0"

# The names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# A star import leaves the subpackages out, because one of them is called ``data``.
__all__ = [name for name in _names if not (Path(__file__).parent / name).is_dir()]

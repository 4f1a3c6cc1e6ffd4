"""Arrays in, arrays out: dynamic programs that know nothing of ink or of any model.

`segmentations` is public. The others are compiled, and trust their callers' indices.
"""

from strokegraph.aliases import with_submodules

__getattr__ = with_submodules(__name__)

"""Arrays in, arrays out: dynamic programs that know nothing of ink or of any model.

`segmentations` is public. `chains`, `markov`, `kalman` and `beam_search` are compiled, and trust
their callers' indices.
"""

from strokegraph.aliases import with_submodules

__getattr__ = with_submodules(__name__)

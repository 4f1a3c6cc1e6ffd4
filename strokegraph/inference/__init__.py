"""Dynamic programs over bare arrays, which know nothing of ink or of any model.

`segmentations` is public. The other modules are compiled, and do not check the indices they get.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["segmentations"])

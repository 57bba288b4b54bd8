"""Files and other tools' objects, to and from networks and answers.

The names load on first use, so that importing one light module does not load every reader.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

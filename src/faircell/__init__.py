"""Max-min fair station association and power control, with proofs.

Only the names in `__all__` are promised to stay. `__init__.pyi` lists them. They load on first use,
so that importing faircell costs nothing until something is solved.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

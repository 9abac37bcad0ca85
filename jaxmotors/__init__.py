"""Exact, batched simulation of myosin motors hauling a vesicle into a dendritic spine, in nm, s and pN."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used, so that a command loads
# only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

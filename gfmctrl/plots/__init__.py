"""Drawing, kept apart from computing. No function here calls ``show()``."""

import pkgutil

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(__name__, {m.name for m in pkgutil.iter_modules(__path__)})

"""Is the gravitational-wave background anisotropic, where, and when could an array tell?

Frequentist searches and forecasts for pulsar timing arrays, after Pol, Taylor & Romano 2022
(ApJ 940, 173). Names are imported when first used, so that importing the package is quick.
"""

from typing import TYPE_CHECKING

import lazy_loader

from . import _moved
from .core.version import __version__ as __version__

if not TYPE_CHECKING:  # __init__.pyi lists the public names, for this and for type checkers
    __getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
    __getattr__ = _moved.attributes(__name__, __getattr__)

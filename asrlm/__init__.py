"""Make a speech recognizer's transcripts and n-best lists more accurate.

The names in `__all__` are the public API. Everything in the subpackages may change.
"""

import logging

import lazy_loader

__version__ = "0.3.0"

logging.getLogger(__name__).addHandler(logging.NullHandler())  # the program decides what prints

# __init__.pyi lists the names. Each is imported on first use, so `asrlm --help` loads no numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

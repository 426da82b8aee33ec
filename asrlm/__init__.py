"""Make a speech recognizer's transcripts and n-best lists more accurate.

The names in `__all__` are the public API. Everything in the subpackages may change.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"
logging.getLogger(__name__).addHandler(logging.NullHandler())  # the program decides what prints

if TYPE_CHECKING:
    from asrlm.api import decode, error_rate, parse, perplexity, read_lists, train
    from asrlm.core.errors import InputError
    from asrlm.correction.corrector import Corrector
    from asrlm.correction.files import correct_file
    from asrlm.formats.lists.records import Hypothesis, NBestList
    from asrlm.formats.lists.writing import write_lists
    from asrlm.formats.transcripts.references import read_transcripts
    from asrlm.lm.pretrained.llm import LLM
    from asrlm.rescoring.rescorer import Rescorer
    from asrlm.rescoring.weights import load_weights, save_weights
    from asrlm.scoring.model import Model

__all__ = [
    "LLM",
    "Corrector",
    "Hypothesis",
    "InputError",
    "Model",
    "NBestList",
    "Rescorer",
    "correct_file",
    "decode",
    "error_rate",
    "load_weights",
    "parse",
    "perplexity",
    "read_lists",
    "read_transcripts",
    "save_weights",
    "train",
    "write_lists",
]
_HOMES = (
    "core.errors",
    "formats.lists.records",
    "formats.transcripts.references",
    "formats.lists.writing",
    "lm.pretrained.llm",
    "rescoring.weights",
    "correction.corrector",
    "correction.files",
    "api",
    "rescoring.rescorer",
)


def __getattr__(name: str) -> Any:
    """Import on first use, lightest module first, so that `asrlm --help` loads no numba."""
    for home in _HOMES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"asrlm.{home}"), name, None):
            return found
    raise AttributeError(f"module 'asrlm' has no attribute {name!r}")

"""Which parser `parse` runs: a model folder's analyzer, a parser file, or a bundled one."""

from asrlm.core.errors import InputError, StrPath
from asrlm.lm.mlm.sources import NONE
from asrlm.lm.mlm.word_vectors import bundled_parser_path, open_parsers
from asrlm.parsing.analyzer.teaching import Clauses
from asrlm.parsing.dependency.parser import Parser
from asrlm.scoring.model import Model, opened_model
from asrlm.text.vocabulary import segment_clauses


def parser_and_clauses(
    model: Model | StrPath | None, path: StrPath | None, mlm: StrPath | None
) -> tuple[Parser, Clauses]:
    """With the function that cuts running text for it."""
    if not model:
        return open_parsers([path or bundled_parser_path(mlm)], mlm)[0], segment_clauses
    if path or mlm not in (None, NONE):
        flag = "--parser" if path else "--mlm"
        raise InputError(f"-m parses with the model's own analyzer.\nGive -m or {flag}, not both.")
    folder = opened_model(model).folder
    return folder.analyzer, folder.clauses

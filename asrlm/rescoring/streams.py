"""Streams of lists on their way to scoring: a look at their opening, and their references."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat

from asrlm.evaluation.error_rates import no_common_ids
from asrlm.formats.lists import NBestList
from asrlm.model_folder.columns import COMPUTED, NOVEL
from asrlm.rescoring.scoring import with_scores

OPENING = 200  # lists that show the columns, the language and the scale
log = logging.getLogger(__name__)


def with_references(
    lists: Iterable[NBestList], references: Mapping[str, str]
) -> Iterator[NBestList]:
    """Replace the lists' own references, and report those that have no list."""
    matched, first = 0, None
    for nbest in lists:
        first = first or nbest
        matched += nbest.id in references
        yield replace(nbest, ref=references.get(nbest.id))
    if first and not matched:
        raise no_common_ids(first.place, first.id, next(iter(references)))
    if matched < len(references):
        log.warning(
            "%d of %d references have no list, and do not count.",
            len(references) - matched,
            len(references),
        )


def noting_stale_columns(lists: Iterator[NBestList]) -> Iterator[NBestList]:
    opening, lists = with_opening(lists)
    if stale := COMPUTED & {name for nbest in opening for hyp in nbest.hyps for name in hyp.scores}:
        log.warning(
            "The lists already have the columns %s. asrlm computes those, so the old values do "
            "not count.",
            ", ".join(sorted(stale)),
        )
    if NOVEL in stale:  # what was proposed then is part of the list now
        return (with_scores(nbest, repeat({NOVEL: 0.0})) for nbest in lists)
    return lists


def rereadable(lists: Iterable[NBestList]) -> Iterable[NBestList]:
    return list(lists) if isinstance(lists, Iterator) else lists


def with_opening(lists: Iterator[NBestList]) -> tuple[list[NBestList], Iterator[NBestList]]:
    """Enough of the first lists to show their columns and language, and the whole stream again."""
    opening: list[NBestList] = []
    for nbest in lists:
        opening.append(nbest)
        if len(opening) >= OPENING and nbest.hyps:
            break
    return opening, chain(opening, lists)


def columns_of(opening: Sequence[NBestList]) -> list[str]:
    return next((list(nbest.hyps[0].scores) for nbest in opening if nbest.hyps), [])

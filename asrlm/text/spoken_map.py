"""The way back from the spoken form to the written text, for changing one by way of the other."""

import functools
from collections.abc import Sequence

from asrlm.text.normalize import Normalizer

Span = tuple[int, int]


@functools.lru_cache(maxsize=8)  # a text gets several proposals
def spoken_spans(written: str, normalize: Normalizer) -> tuple[str, Sequence[Span]]:
    """The spoken form, and the stretch of `written` that each of its characters comes from."""
    text, spans = written, [(at, at + 1) for at in range(len(written))]
    for step in normalize.steps(written):
        pieces, moved, done = [], [], 0
        for start, stop, new in step.edits(text):
            pieces += [text[done:start], new]
            moved += spans[done:start] + [(spans[start][0], spans[stop - 1][1])] * len(new)
            done = stop
        text, spans = "".join(pieces) + text[done:], moved + spans[done:]
    return text, spans

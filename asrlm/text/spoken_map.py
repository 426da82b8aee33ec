"""The way back from the spoken form to the written text, for changing one by way of the other."""

import functools
from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from asrlm.text.normalize import Normalizer
from asrlm.text.regions import Spelling
from asrlm.text.scripts import is_simplified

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


def rewritten(
    written: str, new_spoken: str, normalize: Normalizer, traditional: bool = False
) -> str:
    """Change `written` so that it is spoken as `new_spoken`. All else in it stays.

    New characters take its script, or the `traditional` one if it could be in either. A number that
    is changed is spelt out whole.
    """
    if is_simplified(written) and not traditional:
        return new_spoken
    spoken, spans = spoken_spans(written, normalize)
    if not spans:
        return written + new_spoken
    spelling = Spelling(written)
    is_traditional = spelling.votes > 0 or (traditional and not spelling.votes)
    new = spelling.traditional(new_spoken) if is_traditional else new_spoken
    said = dict.fromkeys(spans, "")  # what each stretch is to say
    changed = set()
    for kind, start, stop, new_start, new_stop in Levenshtein.opcodes(spoken, new_spoken).as_list():
        if kind == "insert":
            at = spans[start - 1][1] if start else spans[0][0]
            is_within = 0 < start < len(spans) and spans[start - 1] == spans[start]
            span = spans[start] if is_within else (at, at)
            said[span] = said.get(span, "") + new[new_start:new_stop]
            changed.add(span)
        for place in range(start, stop):
            said[spans[place]] += "" if kind == "delete" else new[new_start + place - start]
            changed |= set() if kind == "equal" else {spans[place]}
    for start, stop in sorted(changed, reverse=True):
        # A space of the spoken form may stand for punctuation or a tag, which is kept.
        old = written[start:stop]
        kept = "" if normalize(old) else old.strip()
        written = written[:start] + kept + said[start, stop] + written[stop:]
    return written

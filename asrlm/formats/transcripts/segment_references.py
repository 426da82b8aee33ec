"""Share out the reference of a whole recording among its segments."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from rapidfuzz.distance import Levenshtein

from asrlm.text.normalize import normalize
from asrlm.text.scripts import units
from asrlm.text.spoken_map import spoken_spans


def split_reference(reference: str, segments: Sequence[str]) -> list[str]:
    """Cut it where an alignment of spoken units puts the end of each segment's first hypothesis."""
    spoken, spans = spoken_spans(reference, normalize)
    said, starts, at = units(spoken), [], 0
    for unit in said:
        at = spoken.index(unit, at)
        starts.append(spans[at][0])
        at += len(unit)
    heard = [units(normalize(text)) for text in segments]
    # For each unit that was heard, the first unit of the reference that is not before it.
    places: list[int] = []
    for kind, start, stop, place, _ in Levenshtein.opcodes(
        [u for segment in heard for u in segment], said
    ).as_list():
        places += (
            [place] * (stop - start) if kind == "delete" else range(place, place + stop - start)
        )
    places.append(len(said))
    starts.append(len(reference))
    cuts = [starts[places[count]] for count in accumulate(map(len, heard[:-1]))]
    return [reference[a:b].strip() for a, b in pairwise([0, *cuts, len(reference)])]

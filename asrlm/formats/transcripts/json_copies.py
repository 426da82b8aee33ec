"""Find which strings of a JSON record are its speech, and which are copies of that.

Strings with the same keys on the way to them form a *layer*, such as the whole text, the sentences
or the words. The speech is the finest layer of sentences that has all of it. Any other layer that
spells the same text is a copy, and a correction changes it too.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from operator import add, ne
from statistics import fmean, median
from typing import NamedTuple

from rapidfuzz.distance import Prefix

from asrlm.formats.transcripts.json_strings import WITHIN, JsonPath, JsonStrings, with_bytes_decoded
from asrlm.formats.transcripts.json_tree import ANY, NAMES, Layout, Node, Times, field_for
from asrlm.speech.recording import PAUSE, SENTENCE_END, Segment, breaks_between
from asrlm.text.normalize import without_tags
from asrlm.text.scripts import has_han, units

# A copy may be captions, with their numbers and times.
_NO_LETTER = re.compile(r"(?m)^[0-9]+\r?\n|[0-9]+:[0-9:.,]+|[\W_]")
_WHOLE = 0.8  # the share of the speech that a layer needs to stand for all of it
_ALIKE = 0.5  # the share of a copy's pairs of letters that its speech has too
_WORD_UNITS = 3  # strings with fewer characters than this, on average, are words
_MANY_WORDS = 4  # but it takes so many strings to tell
_PROSE = 3  # spaces, from which a string under an unknown key may be speech
_UNNAMED_RATIO = 4  # by which such speech must outweigh a named text
_SHORT = 5  # letters that a named text counts for, even if it is empty
_SAMPLE = 20  # strings of a layer
_NAMED = {*NAMES["text"], *NAMES["word"], *NAMES["words"]}
# The least time that a letter takes in Azure's ticks, milliseconds and seconds, and one second.
_UNITS = (50_000, 1e7), (30, 1e3), (0, 1.0)


def letters(texts: Iterable[str]) -> str:
    text = with_bytes_decoded("".join(texts))
    return _NO_LETTER.sub("", without_tags(text) if "<" in text or "[" in text else text).lower()


class Layer(NamedTuple):
    layout: Layout
    strings: list[Node]

    @property
    def key(self) -> str:
        return self.strings[0].key

    @property
    def array(self) -> int | None:
        """Where the innermost array stands in the layout, but for one of alternatives."""
        steps = enumerate(pairwise(self.layout), 1)
        arrays = [
            at for at, (key, step) in steps if step == ANY and key not in NAMES["alternatives"]
        ]
        return max(arrays, default=None)

    def is_in(self, role: str) -> bool:
        return self.array is not None and self.layout[self.array - 1] in NAMES[role]

    @property
    def word_array(self) -> int | None:
        """Where its array stands in the layout, if the keys say that these are words."""
        if self.is_in("words") or self.key in NAMES["word"]:
            return self.array or len(self.layout)
        return None

    @property
    def is_named(self) -> bool:
        return self.key in _NAMED

    @property
    def are_words(self) -> bool:
        if self.word_array is not None:
            return True
        if len(self.strings) < _MANY_WORDS or self.is_in("segments"):
            return False
        return fmean(len(units(node.value)) for node in self.strings) < _WORD_UNITS

    @property
    def name(self) -> str:
        """Its keys as they are written."""
        steps = zip(self.layout, (step for step in self.strings[0].path[1:] if step != WITHIN))
        return ".".join(str(written) for step, written in steps if step != ANY)


def layers_of(record: Node) -> list[Layer]:
    by_layout = defaultdict(list)
    for node in record.strings():
        by_layout[node.layout].append(node)
    return [Layer(*item) for item in by_layout.items()]


def speech_layer(layers: Sequence[Layer]) -> Layer | None:
    """Return the layer whose strings are the segments. It has words only if no other will do."""
    named = [layer for layer in layers if layer.is_named]
    unnamed = [layer for layer in layers if not layer.is_named and _is_prose(layer)]
    if len(named) + len(unnamed) <= 1:
        return next(iter(named + unnamed), None)
    size = {layer.layout: len(letters(n.value for n in layer.strings)) for layer in named + unnamed}
    # The words may all be there twice, once with their speakers.
    most, most_unnamed = (
        max([0, *(size[x.layout] / (1 + (x.word_array is not None)) for x in some)])
        for some in (named, unnamed)
    )
    if not named or most_unnamed > _UNNAMED_RATIO * max(most, _SHORT):
        named, most = unnamed, most_unnamed

    def merit(layer: Layer) -> tuple[int, ...]:
        sample = *layer.strings[:_SAMPLE], layer.strings[-1]
        is_list = any(len(found.value) > 1 for found in map(alternatives_of, sample) if found)
        has_channels = len({node.label("channel") for node in sample}) > 1
        order = NAMES["text"].index(layer.key) if layer.key in NAMES["text"] else len(NAMES["text"])
        if layer.are_words:
            return has_channels, False, -len(layer.strings)
        return has_channels, True, is_list, len(layer.strings), len(layer.layout), -order

    best = max((layer for layer in named if size[layer.layout] >= _WHOLE * most), key=merit)
    beside = [node for layer in named if _continues(layer, best) for node in layer.strings]
    return best._replace(strings=best.strings + beside) if beside else best


def _continues(layer: Layer, speech: Layer) -> bool:
    """Tell more speech in the same form from a copy, as where each speaker has a key."""
    if len(layer.layout) != len(speech.layout) or sum(map(ne, layer.layout, speech.layout)) != 1:
        return False
    if layer.key != speech.key or layer.word_array is not None or speech.word_array is not None:
        return False
    other, said = (letters(node.value for node in one.strings) for one in (layer, speech))
    return bool(other) and has_han(other) == has_han(said) and not are_alike(other, said)


def may_be_speech(string: Node) -> bool:
    return string.key in _NAMED or _is_prose(Layer(string.layout, [string]))


def _is_prose(layer: Layer) -> bool:
    return any(has_han(node.value) or node.value.count(" ") >= _PROSE for node in layer.strings)


def alternatives_of(text: Node) -> Node | None:
    """Return the array of alternative transcripts that this one is the first of."""
    array = next((node for node in text.ancestors() if isinstance(node.value, list)), None)
    return array if array and array.has_alternatives else None


def are_alike(copy: str, speech: str) -> bool:
    """Tell whether the letters of a copy spell some of the speech."""
    if copy in speech:
        return bool(copy)
    pairs, spoken = (Counter(map(add, text, text[1:])) for text in (copy, speech))
    return (pairs & spoken).total() >= max(_ALIKE * pairs.total(), 1)


class Spoken(NamedTuple):
    """A segment, with its number in the file and the string that it starts with."""

    number: int
    segment: Segment
    node: Node
    channel: str | None = None


class Found(NamedTuple):
    """Strings that together are a copy of some segments."""

    layer: Layer
    strings: list[Node]
    spoken: list[Spoken]


def copies_in(
    layers: Sequence[Layer], spoken: Sequence[Spoken], earlier: Sequence[Spoken] = ()
) -> list[Found]:
    """Match each layer of a record with the segments that lie in the same object as its strings.

    Words that have more speech than those may repeat the `earlier` segments too.
    """
    found, layout = [], spoken[0].node.layout if spoken else ()
    for layer in layers:
        if not layer.is_named and not _is_prose(layer):
            continue
        shared = Prefix.similarity(layout, layer.layout)
        shared = min(shared, layer.word_array if layer.word_array is not None else shared)
        by_scope: dict[JsonPath, list[Spoken]] = defaultdict(list)
        for one in spoken:
            by_scope[one.node.around(shared).path].append(one)
        has_channels = len({one.channel for one in spoken}) > 1
        groups: dict[tuple[JsonPath, str | None], list[Node]] = defaultdict(list)
        for node in layer.strings:
            channel = node.label("channel") if has_channels else None
            groups[node.around(shared).path, channel].append(node)
        for (scope, channel), strings in groups.items():
            own = by_scope.get(scope, [])
            own = [one for one in own if one.channel == channel] or own
            copy, speech = letters(n.value for n in strings), letters(o.segment.text for o in own)
            if layer.word_array is not None and _WHOLE * len(copy) > len(speech):
                own = _repeated_in(copy, earlier, spoken, own)
                speech = letters(one.segment.text for one in own)
            # A title or a keyword may quote a little of the speech, and is no copy.
            is_enough = layer.is_named or len(copy) >= _ALIKE * len(speech)
            if own and (layer.layout == layout or (is_enough and are_alike(copy, speech))):
                found.append(Found(layer, strings, own))
    return found


def _repeated_in(
    words: str, earlier: Sequence[Spoken], spoken: Sequence[Spoken], own: list[Spoken]
) -> list[Spoken]:
    """Return all the segments up to `own`, if these words spell them again, or else `own`."""
    stop = (own or spoken)[-1].number + 1
    if stop > len(words):  # a segment has a letter at least
        return own
    so_far = [one for one in chain(earlier, spoken[:stop]) if one.number < stop]
    speech = letters(one.segment.text for one in so_far)
    return so_far if are_alike(speech, words) and _WHOLE * len(speech) <= len(words) else own


def note_copies(strings: JsonStrings, copies: Iterable[Found]) -> None:
    """Note the copies for writing, and the arrays of numbers beside them that spell speech too."""
    for layer, nodes, spoken in copies:
        numbers = [one.number for one in spoken]
        strings.note_copy(numbers, [node.path for node in nodes], layer.name)
        for key in ("bytes", "tokens") if nodes[0].parent else ():
            codes = (nodes[0].parent or nodes[0]).fields.get(key)
            if isinstance(codes, list) and codes and isinstance(codes[0], int):
                strings.note_codes(numbers, ".".join([*layer.name.split(".")[:-1], key]))


def with_word_details(spoken: Sequence[Spoken], copies: Iterable[Found]) -> list[Segment]:
    """Give segments what only their copies have: times, and the places where sentences end."""
    segments = {one.number: one.segment for one in spoken}
    for layer, nodes, (one, *others) in copies:
        if others:
            continue
        segment, pieces = segments[one.number], list[str]()
        if layer.word_array is not None:
            times, pieces = _turns(nodes, layer.word_array)
            segment = segment._replace(times=segment.times or times)
        elif not SENTENCE_END.search(segment.text):
            pieces = SENTENCE_END.split("".join(node.value for node in nodes))
        breaks = sorted({*segment.breaks, *breaks_between(segment.text, pieces)})
        segments[one.number] = segment._replace(breaks=breaks or ())
    return list(segments.values())


def _turns(words: Sequence[Node], array: int) -> tuple[Times, list[str]]:
    """Return the times of some words, and their text cut at each pause and new speaker."""
    items = [word.around(array + 1) for word in words]
    times = in_seconds([item.times() for item in items], [word.value for word in words])
    speakers = [field_for(item.fields, "speaker") for item in items]
    cuts = [
        at
        for at, (last, now) in enumerate(pairwise(times), 1)
        if speakers[at] != speakers[at - 1] or (last and now and now[0] - last[1] >= PAUSE)
    ]
    pieces = ["".join(w.value for w in words[a:b]) for a, b in pairwise([0, *cuts, len(words)])]
    timed = list(filter(None, times))
    return (timed[0][0], timed[-1][1]) if timed else None, pieces


def in_seconds(times: Sequence[Times], texts: Sequence[str]) -> list[Times]:
    """Convert times from their unit, which shows in how long a letter seems to take."""
    rates = [
        (t[1] - t[0]) / len(text) for t, text in zip(times, texts) if t and text and t[1] > t[0]
    ]
    rate = median(rates or [0])
    per_second = next(count for least, count in _UNITS if rate >= least)
    return [found and (found[0] / per_second, found[1] / per_second) for found in times]

"""How a word list can name the place of an entry, to change or protect just that place."""

import re
from collections import Counter
from collections.abc import Sequence

from asrlm.formats.transcripts.recording import Recording
from asrlm.report.review.entries import Entry, Part
from asrlm.sound.lexicon import LONGEST, dictionary, keys_of
from asrlm.sound.sounds import numbered
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han
from asrlm.text.terms import Terms

_CONTEXTS = 1, 2, 4, 8, 16  # characters on each side
_EDGE = "\0"
_UNSAFE = re.compile(r"[^\w，。、！？；：]")  # in a pattern, or in a line of the list


class Patterns:
    """For all the entries of a run."""

    def __init__(self, recordings: Sequence[Recording], entries: Sequence[Entry]):
        texts = (segment.text for recording in recordings for segment in recording.segments)
        self._written = _EDGE.join(["", *texts, ""])
        listed = Counter(
            normalize(entry.text()) for entry in entries if _needs_no_context(entry.text())
        )
        # A rule's right side is looked for too, and may hide a left side that it overlaps.
        new = {normalize(entry.text(option)) for entry in entries for option in entry.options}
        terms, said, found = Terms(list({*listed, *new} - {""})), Counter[str](), Counter[str]()
        for recording in recordings:
            said += terms.counts(recording.spoken)
            found.update(terms.terms[number] for number, _, _ in terms.within(recording.spoken))
        self._plain = {word for word, count in listed.items() if said[word] == found[word] == count}

    def is_plain(self, entry: Entry) -> bool:
        """Whether its text needs no context: it stands nowhere but in entries that have it."""
        return _needs_no_context(entry.text()) and normalize(entry.text()) in self._plain

    def of(self, part: Part) -> tuple[str, bool]:
        """A regular expression for it, and whether that fits nowhere else."""
        text, (start, stop) = f"{_EDGE}{part.segment.text}{_EDGE}", (part.start + 1, part.stop + 1)
        for size in _CONTEXTS:
            left, right = text[max(start - size, 0) : start], text[stop : stop + size]
            whole = left + part.text + right
            is_unique = self._written.find(whole) == self._written.rfind(whole)
            if is_unique and len(whole) > 3:
                break
        before, after = _escaped(left.lstrip(_EDGE)), _escaped(right.rstrip(_EDGE))
        before, after = "^" * left.startswith(_EDGE) + before, after + "$" * right.endswith(_EDGE)
        before = before if before == "^" else f"(?<={before})"
        after = after if after == "$" else f"(?={after})"
        return before + _escaped(part.text) + after, is_unique


def _needs_no_context(text: str) -> bool:
    """An ordinary word, or a lone character, may well be right in the next recording."""
    if len(text) < 2 or not all(map(has_han, text)):
        return False
    return len(text) > LONGEST or not dictionary().count_of(keys_of(numbered(normalize(text))))


def _escaped(text: str) -> str:
    def code(found: re.Match[str]) -> str:
        point = ord(found[0])
        return f"\\x{point:02x}" if point < 0x80 else f"\\U{point:08x}"

    return _UNSAFE.sub(code, text)

"""What a word list settles with no judging: its rules, its aliases, and how its terms are spelt."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from asrlm.speech.edits import HOTWORD, RULE, Edit, clear_of
from asrlm.speech.recording import Recording
from asrlm.speech.word_list import HotwordList
from asrlm.text.normalize import Normalizer
from asrlm.text.scripts import has_han, script_votes, to_simplified
from asrlm.text.terms import Terms, is_blocked

_SHORT = 3  # letters. In English speech such a term, like IT or Go, is more often a plain word


class _Target(NamedTuple):
    text: str
    blockers: Sequence[str]
    is_listed: bool = False  # what was found is this term itself
    has_case: bool = True


class Rules:
    def __init__(self, hotwords: HotwordList, normalize: Normalizer):
        def target(text: str, blockers: Sequence[str]) -> _Target:
            return _Target(text, list(map(normalize, blockers)))

        words, rules = hotwords.words, hotwords.rules
        # Listed terms are looked for too, so that no rule changes a part of one.
        found = {normalize(r.right): _Target("", (), True) for r in rules if not r.is_pattern}
        found |= {normalize(w.text): _Target(w.text, (), True, w.has_case) for w in words}
        found |= {normalize(a): target(w.text, w.blockers) for w in words for a in w.aliases}
        found |= {
            normalize(r.wrong): target(r.right, r.blockers) for r in rules if not r.is_pattern
        }
        found.pop("", None)
        self.terms, self._targets = Terms(list(found)), list(found.values())
        self._patterns = [(re.compile(r.wrong), r.right) for r in rules if r.is_pattern]
        # A rule that changes nothing keeps every model and proposer from those words.
        self._kept = Terms(
            [normalize(r.wrong) for r in rules if r.wrong == r.right and not r.is_pattern]
        )
        self._votes = script_votes("".join(target.text for target in self._targets))

    def place_edits(self, recording: Recording, judged: Sequence[Edit]) -> dict[int, list[Edit]]:
        """Place the `judged` edits and those of the rules, which win wherever the two meet."""
        settled = list(self._edits(recording))
        placed = recording.place_edits([*settled, *clear_of(settled, judged)])
        for segment in recording.segments if self._patterns else ():
            if found := self._by_patterns(segment.text):
                changes = [
                    edit for edit in found if edit.text != segment.text[edit.start : edit.stop]
                ]
                edits = [*changes, *clear_of(found, placed.pop(segment.number, []))]
                placed |= {segment.number: sorted(edits, key=lambda e: e[:2])} if edits else {}
        return placed

    def allows(self, recording: Recording) -> Callable[[Edit], bool]:
        """Return a test of whether an edit of this recording spares all that the list protects."""
        kept: dict[int, list[Edit]] = defaultdict(list)
        for _, start, stop in self._kept.within(recording.spoken):
            for number, parts in recording.place_edits([Edit(start, stop, "")]).items():
                kept[number] += parts
        for segment in recording.segments if self._patterns else ():
            found = self._by_patterns(segment.text)
            kept[segment.number] += (e for e in found if e.text == segment.text[e.start : e.stop])
        for spans in kept.values():
            spans.sort(key=lambda edit: edit[:2])

        def is_allowed(edit: Edit) -> bool:
            placed = recording.place_edits([edit]).items() if kept else ()
            return all(parts == list(clear_of(kept[number], parts)) for number, parts in placed)

        return is_allowed

    def _edits(self, recording: Recording) -> Iterator[Edit]:
        for number, start, stop in self.terms.within(recording.spoken):
            target, written = self._targets[number], recording.written(start, stop)
            if written == target.text or is_blocked(recording.spoken, start, stop, target.blockers):
                continue
            spelt = recording.spelt_as_listed(target.text, self._votes, start, stop)
            is_foreign = recording.mandarin[start] == " "
            if spelt != written and (
                not target.is_listed or _respells(target, written, spelt, is_foreign)
            ):
                source = HOTWORD if target.is_listed else RULE
                yield Edit(
                    start, stop, recording.spoken[start:stop], sources=(source,), spelling=spelt
                )

    def _by_patterns(self, text: str) -> list[Edit]:
        """Return the patterns' edits to the text as written. The first in the list wins."""
        edits: list[Edit] = []
        for pattern, replacement in self._patterns:
            matches = (match for match in pattern.finditer(text) if match[0].strip())
            found = [_stripped(m[0], Edit(*m.span(), m.expand(replacement))) for m in matches]
            edits = sorted([*edits, *clear_of(edits, found)], key=lambda edit: edit[:2])
        return edits


def _respells(target: _Target, written: str, spelt: str, is_foreign: bool) -> bool:
    """Tell whether a term that was heard rightly is still to be respelt as the list has it."""
    if to_simplified(written).lower() != to_simplified(spelt).lower():
        return False
    if written.lower() == spelt.lower():
        return target.has_case and not spelt.islower() and not (is_foreign and len(spelt) <= _SHORT)
    # A conversion may pick the wrong one of two characters, so it overrules no transcript.
    is_converted = any(
        new not in (old, listed) for new, old, listed in zip(spelt, written, target.text)
    )
    return has_han(spelt) and not is_converted and not is_foreign


def _stripped(old: str, edit: Edit) -> Edit:
    """Leave the spaces at a match's ends out of its edit, since a copy may lack them."""
    start = edit.start + len(old) - len(old.lstrip())
    return Edit(start, start + len(old.strip()), edit.text, sources=(RULE,))

"""What a word list settles with no judging: its rules, its aliases, and how its terms are spelt."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from asrlm.core.errors import quoted
from asrlm.speech.edits import HOTWORD, RULE, Edit, clear_of
from asrlm.speech.recording import Recording
from asrlm.speech.word_list import HotwordList, Rule
from asrlm.text.normalize import Normalizer
from asrlm.text.numbers import NUMERALS
from asrlm.text.scripts import BY_CHARACTER, compiled, has_han, script_votes, to_simplified
from asrlm.text.terms import Terms, is_blocked

_SHORT = 3  # letters. In English speech such a term, like IT or Go, is more often a plain word
_PATTERN_SECONDS = 2.0  # that one search of a short text may take
_LONG_TEXT = 100_000  # characters, for each of which it gets as much again
_UNSPOKEN = re.compile(r"[^\w\s']")
_FILLER = "的"
_NUMERALS = "".join(sorted(NUMERALS - {"点"}))


class _Target(NamedTuple):
    text: str
    blockers: Sequence[str]
    is_listed: bool = False  # what was found is this term itself
    has_case: bool = True


class _Pattern:
    """A rule that is matched in the text as it is written, and not as it is spoken."""

    def __init__(self, rule: Rule, hotwords: HotwordList):
        import regex  # slow to import. Unlike `re`, it can stop a search

        self._rule, self._hotwords = rule, hotwords
        self._regex = regex.compile(
            rule.wrong if rule.is_pattern else f"(?i){regex.escape(rule.wrong)}"
        )

    def edits(self, text: str) -> Iterator[Edit]:
        rule, seconds = self._rule, _PATTERN_SECONDS * (1 + len(text) / _LONG_TEXT)
        try:
            matches = list(self._regex.finditer(text, timeout=seconds))
        except TimeoutError:
            problem = f"this pattern takes over {seconds:.0f} seconds on {quoted(text)}."
            remedy = "Simplify it. A repeat within a repeat, as in (a+)+, can take for ever."
            raise self._hotwords.error(rule.line, problem, remedy) from None
        for match in matches:
            start, stop = match.span()
            new = match.expand(rule.right) if rule.is_pattern else rule.right
            is_free = rule.is_pattern or _stands_alone(text, start, stop, new)
            if is_free and (match[0] or new) and not is_blocked(text, start, stop, rule.blockers):
                yield _stripped(match[0], Edit(start, stop, new, sources=(RULE,)))


class Rules:
    def __init__(self, hotwords: HotwordList, normalize: Normalizer):
        def spoken_forms(text: str) -> set[str]:
            """Figures, as in mp3, are spelt out only within Chinese text."""
            if has_han(text) or text.isalpha():
                return {normalize(text)}
            return {normalize(text), normalize(f"{_FILLER}{text}").removeprefix(_FILLER)}

        aliases = [
            Rule(alias, word.text, word.blockers, False, word.line)
            for word in hotwords.words
            for alias in word.aliases
        ]
        rules = [*aliases, *hotwords.rules]
        # Spoken text has lost its symbols, so it cannot tell c++ from c.
        self._patterns = [_Pattern(rule, hotwords) for rule in rules if _is_by_writing(rule)]
        spoken = [rule for rule in rules if not _is_by_writing(rule)]
        # Listed terms are looked for too, so that no rule changes a part of one.
        targets = [(rule.right, _Target("", (), True)) for rule in spoken]
        targets += ((w.text, _Target(w.text, (), True, w.has_case)) for w in hotwords.words)
        targets += ((r.wrong, _Target(r.right, list(map(normalize, r.blockers)))) for r in spoken)
        found = {form: target for text, target in targets for form in spoken_forms(text) if form}
        self.terms, self._targets = Terms(list(found)), list(found.values())
        # A rule that changes nothing keeps every model and proposer from those words.
        self._kept = Terms([normalize(rule.wrong) for rule in spoken if rule.wrong == rule.right])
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
            span = recording.written_span(start, stop)
            if recording.cuts_figure(start, stop) or not _stands_alone(
                recording.text, *span, target.text
            ):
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
        for pattern in self._patterns:
            edits = sorted([*edits, *clear_of(edits, pattern.edits(text))], key=lambda e: e[:2])
        return edits


def _is_by_writing(rule: Rule) -> bool:
    return rule.is_pattern or _UNSPOKEN.search(rule.wrong) is not None


def _stands_alone(text: str, start: int, stop: int, new: str) -> bool:
    """Tell whether a span of written text is more than a part of a number or of a Latin word."""
    letter = rf"[^\W_{BY_CHARACTER}]"
    seam = rf"(?<={letter}){letter}|(?<=\d)[.:]\d|(?<=\d[.:])\d"
    if any(map(str.isdigit, new)):  # such a rule would write 十一月 as 十1月
        seam += rf"|(?<=[{_NUMERALS}])[{_NUMERALS}]"
    return not any(compiled(seam).match(text, edge) for edge in (start, stop))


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
    """Leave the spaces around a match out of its edit, since a copy may lack them."""
    if not old.strip():
        return edit
    start = edit.start + len(old) - len(old.lstrip())
    return edit.moved(start, start + len(old.strip()), edit.text)

"""The ways in which hotwords may be said."""

import math
import re
from collections.abc import Callable, Iterator

from asrlm.core.errors import quoted
from asrlm.formats.corpora.hotword_lines import Hotword
from asrlm.formats.corpora.hotwords import HotwordList
from asrlm.sound.name_index import ANY_TONE, Pronunciation
from asrlm.sound.sounds import SOUNDLESS, numbered, sounds
from asrlm.text.corpus import offsets_of
from asrlm.text.normalize import normalize
from asrlm.text.scripts import is_simplified

_LEAST_SHARE = 0.1  # names often take a character's rare reading


def pronunciations(hotwords: HotwordList, spoken_form: Callable[[str], str]) -> list[Pronunciation]:
    """The given reading; else the usual one, and those that differ from it in one polyphone.

    A name may also sound like each of its aliases.
    """
    words = hotwords.words
    names = [*range(len(words)), *(at for at, word in enumerate(words) for _ in word.aliases)]
    texts = [*(word.text for word in words), *(a for word in words for a in word.aliases)]
    spoken = list(map(spoken_form, texts))
    numbers, starts = numbered(spoken), offsets_of(map(len, spoken)).tolist()
    arrays = [numbers.tolist(), *(array.tolist() for array in sounds().readings.take(numbers))]
    found: list[Pronunciation] = []
    for at, name in enumerate(names):
        characters, syllables, tones, shares = (a[starts[at] : starts[at + 1]] for a in arrays)
        if at == name and words[name].reading:
            found.append(_as_given(hotwords, name, words[name], characters))
        elif all(readings[0] for readings in shares):
            usual = Pronunciation(
                name, characters, [s[0] for s in syllables], [t[0] for t in tones], 0.0
            )
            found += [usual, *_variants(usual, syllables, tones, shares)]
    return found


def warn_of_unmatchable(hotwords: HotwordList) -> None:
    """Of names that have neither a sound to look for, nor Latin letters, nor an alias."""
    for word in hotwords.words:
        if word.reading or word.aliases or is_simplified(word.text):
            continue
        spoken = normalize(word.text)
        has_sound = sounds().readings.shares[numbered([spoken]), 0].all()
        if not has_sound and not re.search("[a-z]", spoken):
            problem = (
                "can never match, since its sound is unknown. Give its /reading/, or an alias."
            )
            hotwords.warn(word.line, f"{quoted(word.text)} {problem}")


def _as_given(
    hotwords: HotwordList, name: int, word: Hotword, characters: list[int]
) -> Pronunciation:
    known = sounds().syllable_of
    if unknown := [letters for letters, _ in word.reading if letters not in known]:
        raise hotwords.error(word.line, f"{quoted(unknown[0])} is no syllable of pinyin.")
    if len(characters) != len(word.reading):
        characters = [SOUNDLESS] * len(word.reading)
    syllables = [known[letters] for letters, _ in word.reading]
    tones = [tone - 1 if tone else ANY_TONE for _, tone in word.reading]
    return Pronunciation(name, characters, syllables, tones, 0.0)


def _variants(
    usual: Pronunciation,
    syllables: list[list[int]],
    tones: list[list[int]],
    shares: list[list[float]],
) -> Iterator[Pronunciation]:
    for at, (first, *others) in enumerate(shares):
        for reading, share in enumerate(others, 1):
            if not share:
                break
            said, intoned = list(usual.syllables), list(usual.tones)
            said[at], intoned[at] = syllables[at][reading], tones[at][reading]
            score = math.log(max(share / first, _LEAST_SHARE))
            yield Pronunciation(usual.name, usual.characters, said, intoned, score)

"""Simulate a recognizer's pinyin networks from text. The errors are substitutions alone."""

import functools
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np

from asrlm.core.errors import StrPath, located
from asrlm.core.outputs import Contents, check_folder, folder_output, write_text
from asrlm.formats.lists.confusion import ConfusionNetwork, Slot, format_network
from asrlm.formats.references import TextFiles
from asrlm.text.language import CHINESE
from asrlm.text.pinyin import character_readings, parse_syllable, read_aloud

MIN_CHARACTERS, MAX_CHARACTERS = 8, 45
GROUP_SIZE = 120  # sentences per simulated speaker, as in THSP
_FILES = {"text": r"\S+", "pinyin": "[a-z1-5 ]+", "lattices": r"\[ .+ \]", "utt2spk": "sim[0-9]+"}
_CHOICES = 5
_LEAD = 4.0  # by which the true syllable's score leads, before noise
_INITIAL = re.compile("[zcs]h|[bpmfdtnlgkhjqxrzcsyw]|")
_ALIKE = (
    "z zh j, c ch q, s sh x, n l r, f h, b p, d t, g k, b d, m n, j q x, z c s, zh ch sh",
    "an ang, en eng, in ing, ian iang, uan uang, ong eng,"
    " ou ao, ai ei, i v, u ou, e i, ie ian, uo ou",
)


@functools.cache
def _syllables() -> list[str]:
    """Return the syllables that several characters have, which leaves out dialect."""
    counts = Counter(next(iter(found))[0] for found in character_readings().values() if found)
    return sorted(letters for letters, count in counts.items() if count > 3)


@functools.cache
def _parts(letters: str) -> tuple[str, str]:
    final = _INITIAL.sub("", letters, count=1)
    return letters.removesuffix(final), final


@functools.cache
def _likeness(first: str, second: str, groups: str) -> float:
    if first == second:
        return 1.0
    are_alike = any({first, second} <= set(group.split()) for group in groups.split(","))
    return 0.3 if are_alike else 0.02


@functools.cache
def _candidate_shares(letters: str) -> np.ndarray:
    shares = np.array(
        [
            (other != letters) * math.prod(map(_likeness, _parts(letters), _parts(other), _ALIKE))
            for other in _syllables()
        ]
    )
    return np.asarray(shares / shares.sum())


def _slot(syllable: str, noise: float, tones: bool, random: np.random.Generator) -> Slot:
    letters, tone = syllable[:-1], syllable[-1] * tones
    candidates = random.choice(
        len(_syllables()), _CHOICES - 1, replace=False, p=_candidate_shares(letters)
    )
    choices = [letters + tone, *(_syllables()[candidate] + tone for candidate in candidates)]
    scores = random.normal(0, noise, _CHOICES) + np.append(_LEAD, np.zeros(_CHOICES - 1))
    scores -= np.logaddexp.reduce(scores)
    return sorted(zip(choices, scores.tolist()), key=lambda choice: -choice[1])


def _earlier_simulation(folder: Path) -> list[str]:
    """Return the files whose every line has the id and the shape that `simulate` gives it."""
    group = []
    for name, shape in _FILES.items():
        if (folder / name).is_file():
            line = re.compile(rf"sim[0-9]+_[0-9]+ (?:{shape})\n")
            with open(folder / name, encoding="utf-8", errors="replace") as file:
                if {bool(line.fullmatch(found)) for found in file} == {True}:
                    group.append(name)
    return group


_CONTENTS = Contents(list(_FILES), _earlier_simulation)


def simulate(
    texts: TextFiles,
    output: StrPath,
    *,
    count: int | None = None,
    noise: float = 2.0,
    tones: bool = False,
    seed: int = 0,
) -> tuple[int, int]:
    """Write text, pinyin, lattices and utt2spk. Returns the sentences used and found."""
    check_folder(output, _CONTENTS, texts.paths)
    sentences = [sentence for line in texts for sentence in CHINESE.sentences(line)]
    usable = [
        sentence
        for sentence in dict.fromkeys(sentences)
        if MIN_CHARACTERS <= len(sentence) <= MAX_CHARACTERS
        and all(map(character_readings().get, sentence))
    ]
    if not usable:
        problem = f"no sentence is {MIN_CHARACTERS} to {MAX_CHARACTERS} Chinese characters long."
        raise located(texts.paths[0], None, problem, "Give Chinese text with its punctuation.")
    random = np.random.default_rng(seed)
    chosen = np.sort(random.permutation(len(usable))[:count])
    files: dict[str, list[str]] = {name: [] for name in _FILES}
    for number, sentence in enumerate(usable[at] for at in chosen):
        speaker = f"sim{number // GROUP_SIZE + 1:02d}"
        name = f"{speaker}_{number % GROUP_SIZE + 1:03d}"
        said = [
            "{}{}".format(*(parse_syllable(syllable) or ("e", 5)))
            for syllable in read_aloud(sentence)
        ]
        files["text"].append(f"{name} {sentence}\n")
        files["pinyin"].append(" ".join([name, *(s if tones else s[:-1] for s in said)]) + "\n")
        files["lattices"].append(
            format_network(ConfusionNetwork(name, [_slot(s, noise, tones, random) for s in said]))
        )
        files["utt2spk"].append(f"{name} {speaker}\n")
    with folder_output(output, _CONTENTS) as folder:
        for name, lines in files.items():
            write_text(folder / name, "".join(lines))
    return len(chosen), len(sentences)

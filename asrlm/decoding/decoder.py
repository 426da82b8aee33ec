"""Decode pinyin, toned or not, plain or as confusion networks, into n-best lists."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from asrlm.core.errors import StrPath, check_choice, located, log, quoted
from asrlm.core.jobs import SERIAL, Jobs, batches
from asrlm.core.search import Spellings
from asrlm.decoding.edges import SyllableSlots, build_pronunciations, word_edges
from asrlm.decoding.search import SearchSettings, best_sentences, kenlm_trellis, trigram_trellis
from asrlm.formats.common.values import COST, PROBABILITY, SUM
from asrlm.formats.lists.confusion import EPSILON, ConfusionNetwork, Slot, read_networks
from asrlm.formats.transcripts.layouts import KALDI, LINES, are_syllables
from asrlm.lm.folder import Folder
from asrlm.lm.kenlm_model import KenLM
from asrlm.speech.lists import ACOUSTIC, ASR, GRAPH, Hypothesis, NBestList
from asrlm.text import pinyin
from asrlm.text.corpus import UNK, offsets_of
from asrlm.text.files import opening_lines

_SILENCE = re.compile(r"<?(?:sil|sp|spn|pau|blank|noise)[0-9]?>?|\[\w+\]", re.IGNORECASE)
_ERHUA = re.compile(r"(.*?)(?:r([0-5]?)|([0-5])r)", re.IGNORECASE)
_VOWEL_OR_NASAL_END = re.compile(r"[a-z]*[aeiouv](?:ng?)?")
_ER = "r"  # a syllable that 儿 alone has


def plain_slots(slots: list[Slot]) -> list[Slot]:
    """Make silence an empty choice, and give the r of dianr3 a slot of its own."""
    plain: list[Slot] = []
    for slot in slots:
        split = [(*_without_erhua(choice), score) for choice, score in slot]
        plain.append([(choice, score) for choice, _, score in split])
        if any(has_erhua for _, has_erhua, _ in split):
            plain.append([(_ER if has_erhua else EPSILON, 0.0) for _, has_erhua, _ in split])
    return plain


def erhua_readings(
    readings: pinyin.Readings, words: Sequence[str]
) -> list[tuple[int, float, list[int]]]:
    """Return rows of (word, score, syllables) that read each 儿 of a word as the r of erhua."""
    rows, code = [], pinyin.syllable_code(_ER, 5)
    numbers = [number for number, word in enumerate(words) if "儿" in word or "兒" in word]
    for at in np.flatnonzero(np.isin(readings.word, numbers)):
        word, usual = readings.word[at], readings.syllables[slice(*readings.starts[at : at + 2])]
        syllables = [
            code if c in "儿兒" else plain for c, plain in zip(words[word], usual.tolist())
        ]
        rows.append((word, readings.score[at], syllables))
    return rows


def _without_erhua(choice: str) -> tuple[str, bool]:
    if _SILENCE.fullmatch(choice):
        return EPSILON, False
    if not (found := _ERHUA.fullmatch(choice)):
        return choice, False
    if not found[1]:
        return _ER, False
    base = found[1] + (found[2] or found[3] or "")
    syllable = pinyin.parse_syllable(base)
    if syllable and syllable[0] != "e" and _VOWEL_OR_NASAL_END.fullmatch(syllable[0]):
        return base, True
    return choice, False


# Tone sandhi and the neutral tone make a wrong tone far from impossible.
_WRONG_TONE = -5.0
_UNSPELT = -20.0  # for writing <unk> in a slot whose syllables no word has
_UNKNOWN_CODE = 0
_LATIN, _NO_SYLLABLE = re.compile(r"[A-Za-z'\-]+[0-5]?|<unk>"), ("x", 0)  # such words become <unk>
_SAMPLE_LINES = 1000


class Decoder:
    def __init__(self, model: Folder | KenLM):
        if isinstance(model, KenLM):
            readings, self._trellis = (
                pinyin.word_readings(model.words),
                partial(kenlm_trellis, model),
            )
            self.words = list(map(model.written, range(len(model.words))))
        else:
            readings, self._trellis = model.readings, partial(trigram_trellis, model.trigram)
            self.words = model.words.words
        if not len(readings.word):
            problem = "this model has no words with pinyin."
            raise located(model.path, None, problem, "Give a model of Chinese text.")
        added = [*erhua_readings(readings, self.words), (UNK, 0.0, [_UNKNOWN_CODE])]
        readings = pinyin.joined_readings(readings, pinyin.readings_of(added))
        self.known = set(
            readings.syllables[readings.starts[:-1][np.diff(readings.starts) == 1]].tolist()
        )
        self.trie = build_pronunciations(readings)
        backward = "".join(word[::-1] for word in self.words)
        characters = np.frombuffer(backward.encode("utf-32-le"), np.int32).copy()
        self.spellings = Spellings(offsets_of(map(len, self.words)), characters)

    def slots(self, network: ConfusionNetwork) -> SyllableSlots:
        offers, skips = [], []
        for slot in plain_slots(network.slots):
            scores: dict[int, float] = {}
            skips.append(
                max((score for choice, score in slot if choice == EPSILON), default=-np.inf)
            )
            for choice, score in slot:
                if choice == EPSILON:
                    continue
                syllable = pinyin.parse_syllable(choice) or (
                    _NO_SYLLABLE if _LATIN.fullmatch(choice) else None
                )
                if syllable is None:
                    remedy = "Write syllables apart, as jin, jin1 or jīn."
                    raise located(network.place, None, f"{quoted(choice)} is not pinyin.", remedy)
                for tone in pinyin.TONES:
                    code = pinyin.syllable_code(syllable[0], tone)
                    total = score + (0.0 if syllable[1] in (0, tone) else _WRONG_TONE)
                    scores[code] = max(total, scores.get(code, total))
            if scores and self.known.isdisjoint(scores):
                scores[_UNKNOWN_CODE] = max(scores.values()) + _UNSPELT
            offers.append(scores)
        return SyllableSlots(
            offsets_of(map(len, offers)),
            np.array([code for scores in offers for code in scores], np.int64),
            np.array([score for scores in offers for score in scores.values()], np.float64),
            np.array(skips, np.float64),
        )

    def decode(self, network: ConfusionNetwork, settings: SearchSettings) -> NBestList:
        slots = self.slots(network)
        trellis = self._trellis(word_edges(self.trie, slots), len(slots.skips), settings)
        hyps = []
        for path in best_sentences(trellis, self.spellings, slots.skips, settings):
            text = "".join([self.words[word] for word in path.words[:-1]])
            total = path.acoustic + settings.lm_weight * path.lm
            hyps.append(Hypothesis(text, {ASR: total, ACOUSTIC: path.acoustic, GRAPH: path.lm}))
        return NBestList(network.id, hyps, place=network.place)


_decoder_once = functools.lru_cache(maxsize=1)(Decoder)


def decoder_of(model: Folder | KenLM) -> Decoder:
    if isinstance(model, Folder):
        model.files.check_untouched()
    return _decoder_once(model)


def read_pinyin(path: StrPath, layout: str | None, scale: str | None) -> Iterator[ConfusionNetwork]:
    """Read networks of pinyin. Lines start with an id, unless all start with a syllable or slot."""
    if layout is None:
        firsts = [line.split()[0] for line in opening_lines(path, _SAMPLE_LINES)]
        plain = [first for first in firsts if not first.startswith("[")]
        layout = LINES if firsts and (not plain or are_syllables(plain)) else KALDI
        if layout == LINES:
            log.warning(
                "%s: lines start with %s and not with an id, so they are named utt1, utt2 and so "
                "on. --layout settles it: kaldi, lines.",
                *(path, quoted(firsts[0])),
            )
    check_choice("layout of pinyin", layout, (KALDI, LINES))
    if scale is not None:
        check_choice("scale of pinyin", scale, (SUM, PROBABILITY, COST))
    yield from read_networks(path, scale, has_ids=layout == KALDI)


def decode_networks(
    networks: Iterable[ConfusionNetwork],
    model: Folder | KenLM,
    settings: SearchSettings,
    jobs: Jobs = SERIAL,
) -> Iterator[NBestList]:
    unspelt = []
    work, holds_gil = partial(_decode_batch, model, settings), isinstance(model, KenLM)
    for lists in jobs.map(work, batches(networks, 16), holds_gil=holds_gil):
        unspelt += [nbest.place for nbest in lists if "<unk>" in nbest.best]
        yield from lists
    if unspelt:
        log.warning(
            "%d utterances have a syllable that no word of the model has, and so <unk>. First: %s",
            *(len(unspelt), unspelt[0]),
        )


def _decode_batch(
    model: Folder | KenLM, settings: SearchSettings, networks: list[ConfusionNetwork]
) -> list[NBestList]:
    decoder = decoder_of(model)
    return [decoder.decode(network, settings) for network in networks]

"""Decode pinyin, toned or not, plain or as confusion networks, into n-best lists."""

import functools
import logging
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from asrlm.core.errors import StrPath, check_choice, located, quoted
from asrlm.core.jobs import SERIAL, Jobs, batches
from asrlm.decoder.edges import Slots, build_pronunciations, word_edges
from asrlm.decoder.search import SearchSettings, best_sentences
from asrlm.formats.confusion import EPSILON, Network, read_networks
from asrlm.formats.layouts import KALDI, LINES, are_syllables
from asrlm.formats.lists import ACOUSTIC, ASR, COST, GRAPH, PROBABILITY, SUM, Hypothesis, NBestList
from asrlm.model_folder.folder import Folder
from asrlm.search.nbest import Spellings
from asrlm.text.corpus import UNK, offsets_of
from asrlm.text.files import opening_lines
from asrlm.text.pinyin import TONES, Readings, parse_syllable, syllable_code

# Tone sandhi and the neutral tone make a wrong tone far from impossible.
_WRONG_TONE = -5.0
_UNSPELT = -20.0  # for writing <unk> in a slot whose syllables no word has
_UNKNOWN_CODE = 0
_SAMPLE_LINES = 1000
log = logging.getLogger(__name__)


class Decoder:
    def __init__(self, folder: Folder):
        readings = folder.readings
        if not len(readings.word):
            problem = "this model has no words with pinyin."
            raise located(folder.path, None, problem, "Give a model of Chinese text.")
        self.trigram, self.words = folder.trigram, folder.words.words
        self.known = set(
            readings.syllables[readings.starts[:-1][np.diff(readings.starts) == 1]].tolist()
        )
        self.trie = build_pronunciations(
            Readings(
                np.append(readings.word, np.int32(UNK)),
                np.append(readings.score, np.float32(0)),
                np.append(readings.starts, readings.starts[-1] + 1),
                np.append(readings.syllables, _UNKNOWN_CODE),
            )
        )
        backward = "".join(word[::-1] for word in self.words)
        characters = np.frombuffer(backward.encode("utf-32-le"), np.int32).copy()
        self.spellings = Spellings(offsets_of(map(len, self.words)), characters)

    def slots(self, network: Network) -> Slots:
        offers, skips = [], []
        for slot in network.slots:
            scores: dict[int, float] = {}
            skips.append(
                max((score for choice, score in slot if choice == EPSILON), default=-np.inf)
            )
            for choice, score in slot:
                if choice == EPSILON:
                    continue
                if (syllable := parse_syllable(choice)) is None:
                    remedy = "Write syllables apart, as jin, jin1 or jīn."
                    raise located(network.place, None, f"{quoted(choice)} is not pinyin.", remedy)
                for tone in TONES:
                    code = syllable_code(syllable[0], tone)
                    total = score + (0.0 if syllable[1] in (0, tone) else _WRONG_TONE)
                    scores[code] = max(total, scores.get(code, total))
            if scores and self.known.isdisjoint(scores):
                scores[_UNKNOWN_CODE] = max(scores.values()) + _UNSPELT
            offers.append(scores)
        return Slots(
            offsets_of(map(len, offers)),
            np.array([code for scores in offers for code in scores], np.int64),
            np.array([score for scores in offers for score in scores.values()], np.float64),
            np.array(skips, np.float64),
        )

    def decode(self, network: Network, settings: SearchSettings) -> NBestList:
        slots = self.slots(network)
        edges = word_edges(self.trie, slots)
        hyps = []
        for path in best_sentences(self.trigram, self.spellings, edges, slots.skips, settings):
            text = "".join([self.words[word] for word in path.words[:-1]])
            total = path.acoustic + settings.lm_weight * path.lm
            hyps.append(Hypothesis(text, {ASR: total, ACOUSTIC: path.acoustic, GRAPH: path.lm}))
        return NBestList(network.id, hyps, place=network.place)


_decoder_once = functools.lru_cache(maxsize=1)(Decoder)


def decoder_of(folder: Folder) -> Decoder:
    folder.files.check_untouched()
    return _decoder_once(folder)


def read_pinyin(path: StrPath, layout: str | None, scale: str | None) -> Iterator[Network]:
    """Lines start with an id, unless they all start with a syllable or a slot."""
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
    networks: Iterable[Network], folder: Folder, settings: SearchSettings, jobs: Jobs = SERIAL
) -> Iterator[NBestList]:
    unspelt = []
    for lists in jobs.map(partial(_decode_batch, folder, settings), batches(networks, 16)):
        unspelt += [nbest.place for nbest in lists if "<unk>" in nbest.best]
        yield from lists
    if unspelt:
        log.warning(
            "%d utterances have a syllable that no word of the model has, and so <unk>. First: %s",
            *(len(unspelt), unspelt[0]),
        )


def _decode_batch(
    folder: Folder, settings: SearchSettings, networks: list[Network]
) -> list[NBestList]:
    decoder = decoder_of(folder)
    return [decoder.decode(network, settings) for network in networks]

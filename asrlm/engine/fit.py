"""How well a language model fits some speech, judged with no references.

A word that the recognizer was sure of is nearly always right. So a model that knows this kind of
speech prefers it to a *decoy*, which is another word of the same speech in its place. A model whose
preferences are small on average, or scatter widely, would also overrule right words.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from asrlm.engine.column import Column, SlowColumn
from asrlm.sound.sounds import dictionary, keys_of, numbered, windows_of
from asrlm.speech.lists import Utterance
from asrlm.speech.table import ListTable
from asrlm.text.language import Language, Texts
from asrlm.text.scripts import BY_CHARACTER, compiled, has_han

_PROBES, _SLOW_PROBES = 400, 32  # words that one model is asked about
_SAMPLE_CHARACTERS = 10_000
_RIVALS = 5  # the first hypotheses of a list, which must all have a word for it to be sure
_CHARACTERS, _WORDS = 6, 3  # of context on each side of a word
# A short text proves little, so a model starts as if it had passed so many probes, with the mean
# and the deviation in nats that a large n-gram model has on its own kind of speech.
_PRIOR_PROBES, _PRIOR_MEAN, _PRIOR_DEVIATION = 20, 5.5, 6.0
_FULL_SLOPE = 0.25  # from which a model gets all of its default weight
_LEAST_FIT = 0.22  # below which it gains nothing worth the risk
_LEAST_SLOW_FIT = 0.5  # a pretrained model has more weight, and its fit rests on fewer probes


class SureWord(NamedTuple):
    left: str
    word: str
    right: str


def sure_words(sample: ListTable, language: Language) -> list[SureWord]:
    """Return the words of the first hypotheses that a dictionary and the next hypotheses share."""
    found, characters = list[SureWord](), 0
    for written in filter(None, sample.by_list(sample.texts.written)):
        first, *rivals = Texts([t[:_SAMPLE_CHARACTERS] for t in written[:_RIVALS]], language).spoken
        found += (w for w in _words_in(first) if all(w.word in rival for rival in rivals))
        if (characters := characters + len(first)) >= _SAMPLE_CHARACTERS:
            break
    return found


def _words_in(text: str) -> Iterator[SureWord]:
    """Chinese has no spaces, so its words are the pairs that jieba has more often than the next."""
    if has_han(text):
        counts = dictionary().count_of(keys_of(windows_of(numbered([text]), 2))).tolist()
        for at, count in enumerate(counts):
            if count and count == max(counts[max(at - 1, 0) : at + 2]):
                left, right = text[max(at - _CHARACTERS, 0) : at], text[at + 2 :][:_CHARACTERS]
                yield SureWord(left, text[at : at + 2], right)
        return
    spans = [
        unit.span() for unit in compiled(f"[{BY_CHARACTER}]|[^{BY_CHARACTER} ]+").finditer(text)
    ]
    for at, (start, stop) in enumerate(spans):
        first, last = spans[max(at - _WORDS, 0)][0], spans[min(at + _WORDS, len(spans) - 1)][1]
        yield SureWord(text[first:start], text[start:stop], text[stop:last])


def estimate_fit(
    columns: Sequence[Column],
    knows: Callable[[str], bool],
    words: Sequence[SureWord],
    language: Language,
) -> float:
    """Return the share of their default weight that the columns of one model earn, from 0 to 1.

    It grows with the factor that would turn their preferences into true log odds. For preferences
    that are normally distributed, that slope is twice their mean over their variance.
    """
    if not words:
        return 1.0
    rng = random.Random(0)
    is_slow = isinstance(columns[0], SlowColumn)
    most, least = (_SLOW_PROBES, _LEAST_SLOW_FIT) if is_slow else (_PROBES, _LEAST_FIT)
    probed, texts = rng.sample(words, min(most, len(words))), []
    for left, word, right in probed:
        decoy = next((w.word for w in rng.choices(words, k=10) if w.word != word), None)
        texts += [left + word + right, left + decoy + right] if decoy else []
    margins = _margins(columns, texts, language) if texts else np.zeros(0)

    # The benefit of the doubt goes only to a model that knows the words.
    known = np.mean([knows(w) or (has_han(w) and all(map(knows, w))) for _, w, _ in probed])
    prior = _PRIOR_PROBES * known**4
    if not (count := prior + len(margins)):
        return 0.0
    mean = (prior * _PRIOR_MEAN + margins.sum()) / count
    squares = (prior * (_PRIOR_MEAN**2 + _PRIOR_DEVIATION**2) + (margins**2).sum()) / count
    # A model that hardly tells any two texts apart has a steep slope, and still knows nothing.
    variance = max(squares - mean**2, _PRIOR_DEVIATION**2)
    slope = 2 * mean / variance * known**2  # a comparison needs both words to be known
    fit = round(float(min(slope / _FULL_SLOPE, 1.0)), 2)
    return fit if fit >= least else 0.0


def _margins(columns: Sequence[Column], texts: list[str], language: Language) -> np.ndarray:
    """Return the nats by which the columns prefer each text to the one after it, on average."""
    # Each has a speaker of its own, so that no model reads one as the context of the next.
    utterances = [Utterance(str(at), speaker=str(at)) for at in range(len(texts) // 2)]
    table = ListTable.of_rows(utterances, [2] * len(utterances), texts, {}, language=language)
    scores = np.mean([column.score(table) for column in columns], axis=0)
    return np.asarray(scores[::2] - scores[1::2])

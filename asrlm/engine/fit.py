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
from asrlm.text.scripts import UNIT, compiled, has_han

_SAMPLE_CHARACTERS = 10_000
_RIVALS = 5  # the first hypotheses of a list, which must all have a word for it to be sure
_CONTEXT_CHARACTERS = 6  # on each side of a Chinese word
_CONTEXT_WORDS = 3  # on each side of a spaced one
# A large n-gram model prefers a word of its own kind of speech by so many nats, give or take.
_USUAL_MEAN, _USUAL_DEVIATION = 5.5, 6.0
_FULL_SLOPE = 0.25  # from which a model gets all of its default weight


class _Exam(NamedTuple):
    probes: int  # the words that a model is asked about
    # A short text proves little, so a model starts as if it had done as usual on so many more.
    prior_probes: int
    least_fit: float  # below which it gains nothing worth the risk


_QUICK_EXAM = _Exam(400, 20, 0.22)
_SLOW_EXAM = _Exam(32, 6, 0.5)  # a pretrained model has more weight, and so can do more harm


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
                first, last = max(at - _CONTEXT_CHARACTERS, 0), at + 2 + _CONTEXT_CHARACTERS
                yield SureWord(text[first:at], text[at : at + 2], text[at + 2 : last])
        return
    spans = [unit.span() for unit in compiled(UNIT).finditer(text)]
    for at, (start, stop) in enumerate(spans):
        near = spans[max(at - _CONTEXT_WORDS, 0) : at + _CONTEXT_WORDS + 1]
        yield SureWord(text[near[0][0] : start], text[start:stop], text[stop : near[-1][1]])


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
    exam = _SLOW_EXAM if isinstance(columns[0], SlowColumn) else _QUICK_EXAM
    probed, texts = rng.sample(words, min(exam.probes, len(words))), []
    for left, word, right in probed:
        decoy = next((w.word for w in rng.choices(words, k=10) if w.word != word), None)
        texts += [left + word + right, left + decoy + right] if decoy else []
    margins = _margins(columns, texts, language) if texts else np.zeros(0)

    # The benefit of the doubt goes only to a model that knows the words.
    known = np.mean([knows(w) or (has_han(w) and all(map(knows, w))) for _, w, _ in probed])
    prior = exam.prior_probes * known**4
    if not (count := prior + len(margins)):
        return 0.0
    mean = (prior * _USUAL_MEAN + margins.sum()) / count
    squares = (prior * (_USUAL_MEAN**2 + _USUAL_DEVIATION**2) + (margins**2).sum()) / count
    # A model that hardly tells any two texts apart has a steep slope, and still knows nothing.
    variance = max(squares - mean**2, _USUAL_DEVIATION**2)
    slope = 2 * mean / variance * known**2  # a comparison needs both words to be known
    fit = round(float(min(slope / _FULL_SLOPE, 1.0)), 2)
    return fit if fit >= exam.least_fit else 0.0


def _margins(columns: Sequence[Column], texts: list[str], language: Language) -> np.ndarray:
    """Return the nats by which the columns prefer each text to the one after it, on average."""
    # Each has a speaker of its own, so that no model reads one as the context of the next.
    utterances = [Utterance(str(at), speaker=str(at)) for at in range(len(texts) // 2)]
    table = ListTable.of_rows(utterances, [2] * len(utterances), texts, {}, language=language)
    scores = np.mean([column.score(table) for column in columns], axis=0)
    return np.asarray(scores[::2] - scores[1::2])

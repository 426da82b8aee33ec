"""Put many questions about one running text to the model, in few passes.

A pass costs as many tokens as its window has, whatever it asks. So questions that lie near one
another share a window, as long as they are far enough apart not to hide each other's neighbours.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from asrlm.lm.mlm.bert import Bert, Tokens
from asrlm.text.scripts import BY_CHARACTER, compiled

_WORD = f"[^{BY_CHARACTER}\\s。，]+|\\S"
_WINDOW = 126  # tokens. BERT saw few longer texts, and attention grows with the square


class Question(NamedTuple):
    """The text's tokens [start:stop] give way to these, and the vectors at `places` are wanted."""

    start: int
    stop: int
    tokens: Tokens
    places: tuple[int, ...]  # in `tokens`


class Spacing(NamedTuple):
    """In tokens."""

    gap: int  # at least, between two questions of a pass
    context: int  # at least, on each side of a question


def words_of(text: str) -> Iterator[re.Match[str]]:
    """Each Chinese character and each mark is a word."""
    return compiled(_WORD).finditer(text)


def tokenized(bert: Bert, words: Iterable[str]) -> tuple[list[int], list[int]]:
    """The tokens, and where each word starts among them, with one more for the end."""
    by_word = list(map(bert.tokens, words))
    return list(chain(*by_word)), [0, *accumulate(map(len, by_word))]


def answers(
    bert: Bert, text: Sequence[int], questions: Iterable[Question], spacing: Spacing
) -> dict[Question, np.ndarray]:
    """For each question, (places, width) vectors."""
    longest = min(_WINDOW, bert.longest)
    spacing = spacing._replace(context=min(spacing.context, longest // 4))
    passes = list(_passes(sorted(set(questions)), spacing, longest))
    windows = [_window(text, asked, spacing.context, bert.longest) for asked in passes]
    vectors = bert.vectors([tokens for tokens, _ in windows], [places for _, places in windows])
    in_order = list(chain(*passes))
    ends = list(accumulate(len(question.places) for question in in_order))
    return dict(zip(in_order, np.split(vectors, ends)))


def _passes(questions: list[Question], spacing: Spacing, longest: int) -> Iterator[list[Question]]:
    """Each joins the open pass that it lengthens least, if that costs less than a pass alone."""
    open_passes: list[list[Question]] = []
    for question in questions:
        start, stop = question[:2]
        fitting = [
            asked
            for asked in open_passes
            if asked[-1].stop + spacing.gap <= start <= asked[-1].stop + 2 * spacing.context
            and stop - asked[0].start + 2 * spacing.context <= longest
        ]
        if fitting:
            max(fitting, key=lambda asked: asked[-1].stop).append(question)
        else:
            open_passes.append([question])
        while open_passes[0][-1].stop + 2 * spacing.context < start:
            yield open_passes.pop(0)
    yield from open_passes


def _window(
    text: Sequence[int], asked: list[Question], context: int, longest: int
) -> tuple[list[int], list[int]]:
    """Its tokens, and the places that are asked for."""
    tokens, places, done = list[int](), list[int](), max(asked[0].start - context, 0)
    for question in asked:
        tokens += text[done : question.start]
        places += [len(tokens) + place for place in question.places]
        tokens += question.tokens
        done = question.stop
    tokens += text[done : done + context]
    return tokens[:longest], [min(place, longest - 1) for place in places]

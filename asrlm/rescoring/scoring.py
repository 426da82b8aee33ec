"""Add score columns to a stream of n-best lists."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import tee

import numpy as np

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.core.jobs import SERIAL, Jobs, weighed_batches
from asrlm.core.progress import track
from asrlm.formats.keyed import KeyedFile
from asrlm.formats.lists import Hypothesis, NBestList, parse_score
from asrlm.language_models.scorer import BATCH_CHARACTERS, LanguageModel, Scores
from asrlm.model_folder.columns import BONUSES, LENGTH, WORD_COUNT
from asrlm.text.normalize import normalize, units
from asrlm.text.vocabulary import first_segmentation

Scorer = Callable[[Sequence[str]], Sequence[float]]
_MANY_UNKNOWN = 0.05
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scoring:
    """The language models, each with the names of the columns that it fills."""

    models: Sequence[tuple[LanguageModel, Sequence[str]]] = ()
    scorers: Mapping[str, Scorer] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*(name for _, names in self.models for name in names), *self.scorers, *BONUSES]

    def add_columns(self, lists: Iterable[NBestList], jobs: Jobs = SERIAL) -> Iterator[NBestList]:
        batches, sent = tee(weighed_batches(lists, _size, BATCH_CHARACTERS))
        results = jobs.map(partial(_score_texts, self.models), map(_texts, sent))
        words, unknown = Counter[int](), Counter[int]()
        for (scores, lengths), batch in zip(track(results, "Scoring"), batches):
            columns = {
                name: column.tolist() for found in scores for name, column in found.columns.items()
            }
            columns |= {
                name: _checked(name, scorer, _texts(batch)) for name, scorer in self.scorers.items()
            }
            columns |= lengths
            words.update({at: found.words for at, found in enumerate(scores)})
            unknown.update({at: found.unknown_words for at, found in enumerate(scores)})
            rows = (dict(zip(columns, row)) for row in zip(*columns.values()))
            for nbest in batch:
                yield with_scores(nbest, rows)
        for at, (model, _) in enumerate(self.models):
            if unknown[at] > _MANY_UNKNOWN * words[at]:
                log.warning(
                    "%s does not know %.0f%% of the words. Check that its text has the same "
                    "language and script (simplified or traditional) as the hypotheses.",
                    *(model.path, 100 * unknown[at] / words[at]),
                )


def with_scores(nbest: NBestList, rows: Iterable[Mapping[str, float]]) -> NBestList:
    """Take one of `rows` for each hypothesis."""
    hyps = [
        Hypothesis(hyp.text, {**hyp.scores, **row}, hyp.extra) for hyp, row in zip(nbest.hyps, rows)
    ]
    return replace(nbest, hyps=hyps)


def add_score_file(lists: Iterable[NBestList], name: str, path: StrPath) -> Iterator[NBestList]:
    """Join a column that another tool computed: lines of `UTTERANCE-RANK score`."""
    file = KeyedFile(path)
    for nbest in lists:
        rows = []
        for rank in range(1, len(nbest.hyps) + 1):
            if (found := file.take(f"{nbest.id}-{rank}")) is None:
                problem = f"has no score in {path} for its hypothesis {rank}."
                raise nbest.error(problem, f"Add a line such as: {nbest.id}-{rank} -12.5")
            rows.append({name: parse_score(found[1], path, found[0])})
        yield with_scores(nbest, rows)
    file.check_spent("the lists")


def _size(nbest: NBestList) -> int:
    return 1 + sum(len(hyp.text) + 1 for hyp in nbest.hyps)


def _texts(batch: list[NBestList]) -> list[str]:
    return [hyp.text for nbest in batch for hyp in nbest.hyps]


def _score_texts(
    models: Sequence[tuple[LanguageModel, Sequence[str]]], texts: list[str]
) -> tuple[list[Scores], dict[str, list[float]]]:
    scores = [model.score_batch(texts, names) for model, names in models if texts]
    spoken = list(map(normalize, texts))
    # Words are counted by jieba's dictionary, so that the bonus is the same with every model.
    cuts = {LENGTH: units, WORD_COUNT: first_segmentation}
    return scores, {name: [float(len(cut(text))) for text in spoken] for name, cut in cuts.items()}


def _checked(name: str, scorer: Scorer, texts: list[str]) -> list[float]:
    scores = np.asarray(scorer(texts), float)
    if scores.shape != (len(texts),) or not np.isfinite(scores).all():
        raise InputError(f"the scorer {quoted(name)} must return one finite number for each text.")
    return list(scores.tolist())

"""The columns of --mlm and --llm. Both models are so slow that they score only the close calls."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from asrlm.core.errors import InputError, log
from asrlm.core.jobs import weighed_batches
from asrlm.correction.homophones.masked import JUDGE
from asrlm.engine.column import LocalColumn, SlowColumn, Untuned
from asrlm.pretrained.bert.model import Bert, Choice, pseudo_log_likelihoods, words_of
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.pretrained.llm.model import LLM
from asrlm.pretrained.llm.phrasing import questions_of
from asrlm.speech.edits import HOTWORD, SOUND, Edit
from asrlm.speech.recording import FULL_STOP
from asrlm.speech.table import ListTable
from asrlm.text.scripts import has_han

_MLM_WEIGHT = 0.6
_SITE_CONTEXT = 40  # characters of a recording that BERT reads around the sites of one table
_SAMPLE_ROWS = 500  # that show whether BERT knows the language
_MANY_UNKNOWN = 0.25  # the share of unknown characters from which it does not
_COMMON_CHINESE = "这们说个"  # a vocabulary for English lacks these
_LEAST_LLM_WEIGHT = 0.15
_ROWS_AT_ONCE = 300_000  # held for the LLM, so that the time left is known; about 200 MB

# A running text as words, and its choices by the number of their list in the table.
_Context = tuple[list[str], dict[int, Choice]]


@dataclass(eq=False)
class MlmColumn(SlowColumn):
    bert: Bert

    name = "mlm"
    summary = "The masked model, on the words where the close calls of a list disagree."
    share = 0.0  # its default weight comes on top of the other models'
    budget = 7

    def default_weight(self, untuned: Untuned) -> float:
        return _MLM_WEIGHT

    def score(self, table: ListTable) -> np.ndarray:
        scores = np.zeros(len(table))
        for text, choices in _site_contexts(table) if table.sites else _list_contexts(table):
            rows = np.isin(table.list_of, list(choices))
            scores[rows] = pseudo_log_likelihoods(self.bert, text, list(choices.values()))
        return scores


def check_bert_language(bert: Bert, first_batch: ListTable) -> None:
    """Refuse an English BERT for Chinese lists, and name the right one for English lists."""
    words = [word for text in first_batch.texts.spoken[:_SAMPLE_ROWS] for word in _words(text)]
    characters = [bert.tokens(word) for word in words if has_han(word)]
    unknown = characters.count((bert.unknown,))
    if 2 * len(characters) > len(words) and unknown > _MANY_UNKNOWN * len(characters) + 10:
        raise InputError(
            f"the masked model does not know {unknown / len(characters):.0%} of the Chinese "
            f"characters.\nGive --mlm {DEFAULT_MODEL}."
        )
    if words and not characters and all(map(bert.ids.__contains__, _COMMON_CHINESE)):
        log.warning(
            "The masked model is for Chinese, and this text starts with none. "
            "For English lists, give --mlm bert-base-uncased."
        )


def _words(text: str) -> list[str]:
    return [word[0] for word in words_of(text)]


def _list_contexts(table: ListTable) -> Iterator[_Context]:
    """Join neighbouring lists of one speaker, or of none, as sentences of the same speech."""
    lists = enumerate(table.by_list(table.texts.spoken))
    for _, of_speaker in groupby(lists, lambda pair: table.utterances[pair[0]].speaker):
        text, choices = list[str](), {}
        for number, texts in of_speaker:
            if hypotheses := list(map(_words, texts)):
                choices[number] = Choice(len(text), len(text) + len(hypotheses[0]), hypotheses)
                text += [*hypotheses[0], FULL_STOP if any(map(has_han, texts)) else "."]
        yield text, choices


def _site_contexts(table: ListTable) -> Iterator[_Context]:
    """Put the sites back into their recordings, but for those that BERT has already judged."""
    texts, ranks = table.by_list(table.texts.written), table.by_list(table.ranks.tolist())
    sites = [
        (number, site)
        for number, site in enumerate(table.sites)
        if not all(_is_judged(edit) for rank in ranks[number] for edit in site.rows[rank])
    ]
    for spoken, group in groupby(sites, lambda pair: pair[1].spoken):
        windows = {number: site.window for number, site in group}
        first = max(min(window.start for window in windows.values()) - _SITE_CONTEXT, 0)
        last = max(window.stop for window in windows.values()) + _SITE_CONTEXT
        found = list(words_of(spoken[first:last]))
        starts, choices = [first + word.start() for word in found], {}
        for number, window in windows.items():
            start, stop = np.searchsorted(starts, [window.start, window.stop]).tolist()
            choices[number] = Choice(start, stop, list(map(_words, texts[number])))
        yield [word[0] for word in found], choices


def _is_judged(edit: Edit) -> bool:
    """The judge's odds do not settle an edit that another transcript has too."""
    return JUDGE in edit.features and {SOUND, HOTWORD}.issuperset(edit.sources)


@dataclass(eq=False)
class LlmColumn(SlowColumn, LocalColumn):
    llm: LLM
    prompt: str
    budget: int
    nj: int | None

    name = "llm"
    summary = "The pretrained model. It is 0 in a list that offered no choice."
    share = 5.0  # about as much as a model folder's columns have together
    context = 20

    def default_weight(self, untuned: Untuned) -> float:
        """Beside n-grams it adds to their weight, since it makes fewer wrong changes."""
        return max(super().default_weight(untuned), _LEAST_LLM_WEIGHT)

    def score(self, table: ListTable) -> np.ndarray:
        lists = table.by_list(table.texts.spoken)
        questions = [question for texts in lists for question in questions_of(texts, self.prompt)]
        return self.llm.answers(questions, self.nj)

    def score_stream(self, tables: Iterable[ListTable]) -> Iterator[np.ndarray]:
        """Score only the lists that offer a choice, each after its speaker's last utterance."""
        speaker, previous = None, ""
        for held in weighed_batches(tables, lambda t: len(t.unpruned or t), _ROWS_AT_ONCE):
            questions, is_asked = [], list[bool]()
            for table in held:
                for utterance, texts in zip(table.utterances, table.by_list(table.texts.spoken)):
                    has_choice = len(set(texts)) > 1
                    if has_choice:
                        follows = speaker is not None and speaker == utterance.speaker
                        questions += questions_of(texts, self.prompt, previous if follows else "")
                    is_asked += [has_choice] * len(texts)
                    speaker, previous = utterance.speaker, "".join(texts[:1])
            scores = np.zeros(len(is_asked))
            scores[is_asked] = self.llm.answers(questions, self.nj)
            yield from np.split(scores, np.cumsum([len(table) for table in held[:-1]], dtype=int))

"""Let a slower, better parser annotate plain text, and train the fast analyzer on its trees."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from asrlm.core.errors import located
from asrlm.core.jobs import Jobs, weighed_batches
from asrlm.core.progress import track
from asrlm.formats.corpora.running_text import TextFiles
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.analyzer.analyzer import Analyzer, train_analyzer
from asrlm.parsing.dependency.parser import Parser
from asrlm.parsing.tagger.tagger import Tagger

Clauses = Callable[[str], list[tuple[str, ...]]]  # from running text to the words of each clause
TAUGHT_CHARACTERS = 5_000_000  # or up to twice as many, with their punctuation
_BLOCK_CHARACTERS = 20_000
_MAX_CLAUSE_WORDS = 30  # a graph parser's time grows with the fourth power of this
log = logging.getLogger(__name__)


def learn_from_teacher(
    tagger: Tagger,
    treebank: Sequence[Sentence],
    teacher: Parser,
    texts: TextFiles,
    cut: Clauses,
    jobs: Jobs,
) -> Analyzer:
    blocks = list(_sample_blocks(texts, cut))
    taught = list(
        chain.from_iterable(track(jobs.map(teacher.parse, blocks), "Teaching", len(blocks)))
    )
    if not taught:
        problem = f"there is no clause of at most {_MAX_CLAUSE_WORDS} words for the teacher."
        raise located(texts.paths[0], None, problem, "Give punctuated text.")
    characters = sum(len(word) for tree in taught for word in tree.words)
    log.info("The teacher parsed %d clauses, with %d characters.", len(taught), characters)
    return train_analyzer(tagger, treebank, taught)


def _sample_blocks(texts: TextFiles, cut: Clauses) -> Iterator[list[Sentence]]:
    """Blocks of consecutive clauses, spread evenly over the text."""
    stride = max(sum(map(len, texts)) // TAUGHT_CHARACTERS, 1)
    for number, lines in enumerate(weighed_batches(texts, len, _BLOCK_CHARACTERS)):
        if number % stride == 0:
            clauses = cut("。".join(lines))
            yield [Sentence(words) for words in clauses if len(words) <= _MAX_CLAUSE_WORDS]

"""The semantic analyzer: a tagger, a merge model for whole sentences and one for prefixes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from asrlm.core.errors import located, log
from asrlm.core.jobs import Jobs, track, weighed_batches
from asrlm.core.limits import MAX_ANALYZER_LABELS
from asrlm.core.storage import Arrays, nest, unnest
from asrlm.estimation.hashed import HashedTable
from asrlm.estimation.maxent import check_outcomes, compact, expand
from asrlm.formats.corpora.treebank import Sentence
from asrlm.formats.references import TextFiles
from asrlm.parsing.analyzer import merges
from asrlm.parsing.analyzer.chart import ArcOptions, ChartSettings, best_trees
from asrlm.parsing.analyzer.moves import MoveModel, train_moves
from asrlm.parsing.common import parser
from asrlm.parsing.common.tagger import Tagged, Tagger

BUNDLED_PATH = Path(__file__).with_name("sdn.analyzer")
PAPER_CHART = ChartSettings(relation_weight=0.3)
LOGLINEAR_CHART = ChartSettings(relation_weight=0.2)
_LABELS_PER_ARC = 3
_EPOCHS = 4


@dataclass(frozen=True)
class Analyzer(parser.Parser):
    bigram: merges.ArcWeights | merges.PairCounts
    relation_counts: np.ndarray
    moves: MoveModel
    chart: ChartSettings
    smooth_relations: bool = True

    @property
    def kind(self) -> str:
        return "wst" if self.tagger.model.word_first else "swt"

    @cached_property
    def relations(self) -> np.ndarray:
        return merges.relation_table(self.relation_counts, len(self.labels), self.smooth_relations)

    def arc_options(self, tagged: Tagged, width: int = _LABELS_PER_ARC) -> ArcOptions:
        width = min(width, len(self.labels))
        if isinstance(self.bigram, merges.PairCounts):
            return self.bigram.options(*tagged, width)
        return merges.loglinear_options(self.bigram, len(self.labels), *tagged, width)

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> parser.Found:
        options = self.arc_options(tagged)
        return parser.Found(*best_trees(options, self.relations, tagged.offsets, self.chart))

    def own_arrays(self) -> Arrays:
        if isinstance(self.bigram, merges.PairCounts):
            bigram = nest("counts", self.bigram.to_arrays())
        else:
            bigram = nest(
                "weights", dict(zip(merges.ArcWeights._fields, map(compact, self.bigram)))
            )
        return {
            **bigram,
            **nest("next_pos", self.moves.next_pos._asdict()),
            "relation_counts": self.relation_counts,
            "moves": self.moves.moves,
            "move_labels": self.moves.labels,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Analyzer":
        tagger, labels = parser.shared_parts(arrays)
        next_pos = HashedTable(**unnest("next_pos", arrays))
        moves = MoveModel(arrays["moves"], arrays["move_labels"], len(labels), next_pos)
        if counts := unnest("counts", arrays):
            bigram = merges.PairCounts.from_arrays(counts, len(labels))
            return cls(tagger, labels, bigram, arrays["relation_counts"], moves, PAPER_CHART)
        weights = merges.ArcWeights(
            expand(arrays["weights.heads"]), expand(arrays["weights.labels"])
        )
        return cls(tagger, labels, weights, arrays["relation_counts"], moves, LOGLINEAR_CHART)

    def of_kind(self, kind: str) -> "Analyzer":
        """Return it as an SWT or a WST analyzer. Its tagger holds the statistics of both."""
        model = self.tagger.model._replace(word_first=kind == "wst")
        return replace(self, tagger=replace(self.tagger, model=model))


def bundled_analyzer() -> Analyzer:
    return Analyzer.from_arrays(parser.read_parser_arrays(BUNDLED_PATH))


def train_analyzer(
    tagger: Tagger,
    trees: Sequence[Sentence],
    taught: Sequence[Sentence] = (),
    estimator: str = "loglinear",
) -> Analyzer:
    """Learn from a treebank's projective `trees`, and from those that a teacher parsed."""
    # The teacher's trees get this tagger's own tags, so the parser learns to bear with its errors.
    sentences = [*trees, *(replace(tree, coarse=(), fine=(), senses=()) for tree in taught)]
    labels = parser.label_names(sentences)
    check_outcomes(len(labels), "arc labels", MAX_ANALYZER_LABELS)
    arrays = parser.as_arrays(sentences, *tagger.tag(sentences), labels)
    random = np.random.default_rng(0)
    # Each epoch has the whole treebank, so that the teacher's many trees do not drown it.
    shares = np.array_split(len(trees) + random.permutation(len(taught)), _EPOCHS // 2) * 2
    schedule = [random.permutation(np.append(np.arange(len(trees)), share)) for share in shares]
    moves = train_moves(arrays, len(labels), len(tagger.lexicon.pos_names), schedule)
    relations = merges.count_relations(arrays)
    if estimator == "loglinear":
        weights = merges.train_arc_weights(arrays, len(labels), schedule)
        return Analyzer(tagger, labels, weights, relations, moves, LOGLINEAR_CHART)
    levels = {"paper": merges.PAPER_LEVELS, "extended": merges.EXTENDED_LEVELS}[estimator]
    counts = merges.PairCounts.train(arrays, len(labels), levels)
    return Analyzer(tagger, labels, counts, relations, moves, PAPER_CHART)


Clauses = Callable[[str], list[tuple[str, ...]]]  # from running text to the words of each clause
TAUGHT_CHARACTERS = 5_000_000  # or up to twice as many, with their punctuation
_BLOCK_CHARACTERS = 20_000
_MAX_CLAUSE_WORDS = 30  # a graph parser's time grows with the fourth power of this


def learn_from_teacher(
    tagger: Tagger,
    treebank: Sequence[Sentence],
    teacher: parser.Parser,
    texts: TextFiles,
    cut: Clauses,
    jobs: Jobs,
) -> Analyzer:
    """Let a slower, better parser annotate plain text, and train the fast analyzer on that too."""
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
    """Yield blocks of consecutive clauses, spread evenly over the text."""
    stride = max(sum(map(len, texts)) // TAUGHT_CHARACTERS, 1)
    for number, lines in enumerate(weighed_batches(texts, len, _BLOCK_CHARACTERS)):
        if number % stride == 0:
            clauses = cut("。".join(lines))
            yield [Sentence(words) for words in clauses if len(words) <= _MAX_CLAUSE_WORDS]

"""The functions of the public API. Each does the job of the command of the same name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from asrlm.core.errors import InputError, StrPath, check_choice, check_count, check_number, quoted
from asrlm.core.jobs import open_jobs
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.core.progress import track
from asrlm.estimation.backoff.pruning import PRUNE_ENTROPY
from asrlm.evaluation.error_rates import (
    ErrorRate,
    Metric,
    edit_counts,
    nothing_to_score,
    scored_ids,
    summarize,
)
from asrlm.evaluation.perplexity import Perplexity, llm_perplexity, measure_perplexity
from asrlm.formats.corpora.running_text import TextFiles
from asrlm.formats.corpora.treebank import Sentence, read_treebank
from asrlm.formats.lists.records import NBestList, ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.lm.decoder.decoder import decode_networks, read_pinyin
from asrlm.lm.decoder.search import SearchSettings
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.mlm.sources import model_files
from asrlm.lm.mlm.word_vectors import open_parsers
from asrlm.lm.neural_settings import NeuralSettings
from asrlm.lm.pretrained.files import names_pretrained
from asrlm.lm.pretrained.llm import LLM
from asrlm.parsing.analyzer.analyzer import bundled_analyzer, train_analyzer
from asrlm.parsing.dependency.trees import usable_trees
from asrlm.parsing.parsers.kinds import tagger_for
from asrlm.parsing.parsers.running import parse_stream
from asrlm.scoring.columns.registry import PLAIN_COLUMNS
from asrlm.scoring.model import Model, opened_model
from asrlm.scoring.parsers import parser_and_clauses
from asrlm.scoring.training.train import Annotators, TrainSettings, check_training, train_model
from asrlm.text.files import chosen_encoding, fallback_encoding, with_encoding
from asrlm.text.language import LANGUAGES, detect_language
from asrlm.text.normalize import checked_texts


def train(
    texts: StrPath | Sequence[StrPath],
    output: StrPath,
    *,
    treebank: StrPath | None = None,
    cilin: StrPath | None = None,
    analyzer: str = "swt",
    teacher: StrPath | None = None,
    mlm: StrPath | None = None,
    use: Sequence[str] | None = None,
    predictors: str = "tuned",
    min_count: int = 2,
    prune: Sequence[int] = (),
    prune_entropy: float = PRUNE_ENTROPY,
    language: str | None = None,
    neural: bool = False,
    epochs: int = NeuralSettings.epochs,
    minutes: float = NeuralSettings.minutes,
    structure: bool = True,
    seed: int = 0,
    threads: int = 1,
    nj: int | None = None,
    scheduler: str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
) -> Model:
    """Train a model folder on files of raw or segmented text, and open it.

    The keywords are the flags of `asrlm train`.
    """
    paths = list(texts) if isinstance(texts, Sequence) and not isinstance(texts, str) else [texts]
    settings = TrainSettings(
        columns=PLAIN_COLUMNS if use is None else use,
        predictors=predictors,
        neural=NeuralSettings(epochs, minutes, structure, seed, threads) if neural else None,
        min_count=min_count,
        prune=prune,
        prune_entropy=prune_entropy,
    )
    check_training(output, settings, [*paths, treebank, cilin, teacher, *model_files(mlm)])
    if analyzer not in ("swt", "wst") or (cilin and not treebank):
        raise InputError(
            "the analyzer is swt or wst, and --cilin needs --treebank.\nCheck the options."
        )
    if language is not None:
        check_choice("language", language, LANGUAGES)
    with fallback_encoding(encoding):
        files = TextFiles(paths, layout)
        spoken = LANGUAGES[language] if language else detect_language(files.opening())
        settings, chosen = replace(settings, language=spoken), None
        teachers, trees = open_parsers([teacher] if teacher else [], mlm), list[Sentence]()
        if treebank:
            sentences = list(read_treebank(treebank))
            trees = usable_trees(sentences)
            chosen = train_analyzer(tagger_for(sentences, analyzer, cilin), trees)
        elif spoken.has_bundled_analyzer:
            chosen = bundled_analyzer().of_kind(analyzer)
        elif teacher:
            raise InputError(
                "the text is not Chinese, so --teacher has no analyzer to teach.\nGive --treebank."
            )
        with open_jobs(nj, scheduler) as jobs:
            annotators = Annotators(chosen, teachers[0] if teachers else None, trees)
            train_model(files, output, annotators, settings, jobs)
    return Model(output)


def read_lists(
    path: StrPath,
    format: str | None = None,
    *,
    utt2spk: StrPath | None = None,
    lmwt: float | None = None,
    wip: float | None = None,
    max_paths: int | None = None,
    words: StrPath | None = None,
    manifest: StrPath | None = None,
    beam_size: int | None = None,
    ignore_scores: bool = False,
    scale: str | None = None,
    score_column: str | None = None,
    encoding: str | None = None,
) -> Iterable[NBestList]:
    """N-best lists in any known format. They stream from disk each time they are iterated.

    The keywords are the reading flags of `asrlm convert`.
    """
    options = ReadOptions(
        format,
        utt2spk,
        lmwt,
        wip,
        max_paths,
        words,
        manifest,
        beam_size,
        ignore_scores,
        scale,
        score_column,
    )
    return ListFile(path, options, chosen_encoding(encoding))


def decode(
    lattices: StrPath,
    model: Model | StrPath | None = None,
    n: int = 100,
    *,
    lm: StrPath | None = None,
    lm_weight: float = 1.0,
    nj: int | None = None,
    scheduler: str | None = None,
    layout: str | None = None,
    scale: str | None = None,
    encoding: str | None = None,
) -> Iterator[NBestList]:
    """The `n` best distinct sentences of each line of a file of pinyin or confusion networks.

    `lm` is an ARPA file or a KenLM binary, in place of `model`.
    """
    if (model is None) == (lm is None):
        raise InputError("decoding takes one language model.\nGive either -m or --lm.")
    check_count("n", n, most=MAX_LIST_SIZE)
    check_number("lm_weight", lm_weight, positive=True)
    settings = SearchSettings.for_size(n, lm_weight)
    networks = with_encoding(read_pinyin(lattices, layout, scale), encoding)
    chosen = opened_model(model).folder if model else KenLM(lm or "", encoding)
    with open_jobs(nj, scheduler) as jobs:
        yield from track(decode_networks(networks, chosen, settings, jobs), "Decoding")


def error_rate(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    *,
    unit: str = "char",
    normalize: bool = False,
    mode: str = "strict",
    ignore_fillers: bool = False,
    ignore_erhua: bool = False,
) -> ErrorRate:
    """Score transcripts by id. `unit` is char, mixed or word, and `mode` strict, present or all."""
    for texts in (references, hypotheses):
        if not isinstance(texts, Mapping):
            raise InputError(f"{quoted(texts)} has no ids.\nGive a dict of texts by id.")
        checked_texts(texts.values())
    metric = Metric(unit, normalize, ignore_fillers, ignore_erhua)
    ids = scored_ids(references, {"hypotheses": hypotheses}, mode)
    counts = edit_counts(metric, ((references[key], hypotheses.get(key, "")) for key in ids))
    if not counts.any():
        raise nothing_to_score("error_rate")
    return summarize(metric, counts, len(references.keys() - hypotheses.keys()))


def perplexity(
    lines: Iterable[str],
    model: Model | LLM | StrPath,
    *,
    use: Sequence[str] | None = None,
    tokenized: bool = False,
    nj: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Perplexity]:
    """The perplexity of running text under each word predictor and their mixture.

    A path may be that of a model folder or of a pretrained model.
    """
    if not isinstance(model, Model | LLM):
        model = LLM(model) if names_pretrained(model) else opened_model(model)
    lines = [lines] if isinstance(lines, str) else lines
    if isinstance(model, LLM):
        return llm_perplexity(model, lines, nj, tokenized=tokenized)
    with open_jobs(nj, scheduler) as jobs:
        return measure_perplexity(model, model.predictors(use), lines, jobs, tokenized=tokenized)


def parse(
    text: str,
    model: Model | StrPath | None = None,
    *,
    parser: StrPath | None = None,
    mlm: StrPath | None = None,
) -> list[Sentence]:
    """The senses and tree of each clause, by the model's analyzer or the bundled one.

    `parser` is a file from `asrlm parser train`. `mlm` is the masked model of a biaffine parser;
    alone, it selects the bundled one.
    """
    checked_texts([text])
    chosen, clauses = parser_and_clauses(model, parser, mlm)
    return list(parse_stream(chosen, map(Sentence, clauses(text))))

"""The functions of the public API. Each does the job of the command of the same name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from asrlm.core.errors import InputError, StrPath, check_choice, check_count, check_number, quoted
from asrlm.core.jobs import open_jobs, track
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.decoding.decoder import decode_networks, read_pinyin
from asrlm.decoding.search import SearchSettings
from asrlm.evaluation import error_rates
from asrlm.evaluation.perplexity import Perplexity, llm_perplexity, measure_perplexity
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.corpora.treebank import Sentence, read_treebank
from asrlm.formats.reading import ListFile
from asrlm.formats.references import TextFiles
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.settings import PRUNE_ENTROPY, NeuralSettings
from asrlm.parsing.analyzer.analyzer import bundled_analyzer, train_analyzer
from asrlm.parsing.common.parser import usable_trees
from asrlm.parsing.kinds import open_parsers, parse_stream, tagger_for
from asrlm.pretrained.bert.sources import model_files
from asrlm.pretrained.llm.files import names_pretrained
from asrlm.pretrained.llm.model import LLM
from asrlm.speech.lists import NBestList
from asrlm.text.files import chosen_encoding, fallback_encoding, with_encoding
from asrlm.text.language import LANGUAGES, detect_language
from asrlm.text.normalize import checked_texts
from asrlm.trained.columns import PLAIN_COLUMNS
from asrlm.trained.model import Model, opened_model, parser_and_clauses
from asrlm.trained.training import Annotators, TrainSettings, check_training, train_model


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
    """Train language models on raw or segmented text, as `asrlm train` does.

    Args:
        texts: One text file, or several.
        output: The model folder to write.
        treebank: A CoNLL file to train the analyzer on, in place of the bundled analyzer.
        cilin: A thesaurus of sense classes for `treebank`, in place of the bundled one.
        analyzer: "swt" predicts a word's tag before the word, and "wst" after it.
        teacher: A parser file. The analyzer is retrained on its trees of the text.
        mlm: The masked model of a biaffine `teacher`, if it is no longer where it was.
        use: The columns to train beside the trigram, out of htm, bsdm, char and low.
        predictors: The headword model's contexts: "tuned", "paper", or one of the controls that
            never parse, which are "linear", "tags" and "words".
        min_count: Words that are seen less often than this are spelt in characters.
        prune: For each order, n-grams that were seen at most this often are dropped.
        prune_entropy: N-grams that predict less than this are dropped. 0 keeps them all.
        language: "chinese", "traditional-chinese" or "other". By default it is detected.
        neural: Whether to train the neural model too. That needs the `neural` extra.
        epochs: The neural model's passes over the text.
        minutes: The neural model's time budget.
        structure: Whether the neural model reads heads and sense classes.
        seed: The neural model's random seed.
        threads: The neural model's PyTorch threads.
        nj: The number of parallel jobs. The default is one for each core.
        scheduler: The address of a Dask scheduler that should run the jobs.
        layout: The layout of the text files, such as "lines" or "kaldi". By default it is detected.
        encoding: The encoding of files that are not Unicode. By default it is detected.

    Returns:
        The new model, opened.

    Raises:
        InputError: A file cannot be read, an option is out of range, or `output` would replace
            something that is no model.

    Examples:
        >>> asrlm.train("data/text.txt", "small", use=["char"]).columns
        ['trigram', 'char']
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
    """Open n-best lists, lattices or single transcripts, in any format that asrlm knows.

    Args:
        path: A file or a folder, as the recognizer wrote it.
        format: The format's name, such as "kaldi" or "srt". By default it is detected.
        utt2spk: Kaldi's map from utterances to speakers. The default is the one beside `path`.
        lmwt: Kaldi's LM weight, for formats that have an acoustic and a graph score.
        wip: Kaldi's word insertion penalty, for the same formats.
        max_paths: How many paths to take from each lattice. The default is 100.
        words: Kaldi's words.txt, where the words are written as numbers.
        manifest: The manifest that belongs to NeMo's beams.
        beam_size: The number of lines for each utterance in NeMo's beams.
        ignore_scores: Whether to use the hypotheses' ranks in place of their scores.
        scale: What the recognizer's score is: "sum", "mean", "probability" or "cost".
        score_column: The name of the column that has the recognizer's score.
        encoding: The encoding of files that are not Unicode. By default it is detected.

    Returns:
        The lists. They stream from disk each time that they are iterated.

    Raises:
        InputError: The file is missing, or in no known format. A bad line raises it only when
            the iteration reaches that line.

    Examples:
        >>> [nbest.id for nbest in asrlm.read_lists("data/lists/espnet2")]
        ['utt1', 'utt2']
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
    """Turn pinyin into n-best lists, as `asrlm decode` does.

    Args:
        lattices: A file with a sentence on each line, as syllables or as slots of candidates.
        model: A model or its folder. Its trigram scores the sentences.
        n: The most sentences that a list may have.
        lm: An ARPA file or a KenLM binary, in place of `model`.
        lm_weight: The language model's weight in the search.
        nj: The number of parallel jobs. The default is one for each core.
        scheduler: The address of a Dask scheduler that should run the jobs.
        layout: "kaldi" if the lines have ids, or else "lines". By default it is detected.
        scale: What the slots' scores are: "sum" for logs, "probability" or "cost".
        encoding: The encoding of files that are not Unicode. By default it is detected.

    Yields:
        A list of distinct sentences for each line, best first.

    Raises:
        InputError: A line is no pinyin, or not exactly one of `model` and `lm` was given.

    Examples:
        >>> next(asrlm.decode("data/pinyin.txt", "model", n=5)).best
        '小猫在花园里睡觉'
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
) -> error_rates.ErrorRate:
    """Count the errors of transcripts against their references, as `asrlm cer` does.

    Args:
        references: What was said, by the utterance's id.
        hypotheses: What the recognizer wrote, by the same ids.
        unit: "char", "word", or "mixed" for Chinese characters and whole Latin words.
        normalize: Whether to forgive case, punctuation, script and the spelling of numbers.
        mode: A missing hypothesis is an error under "strict". It is skipped under "present", and
            counts as empty under "all".
        ignore_fillers: Whether to leave out 嗯, 呃, uh, um and the like.
        ignore_erhua: Whether to leave out the 儿 of words such as 一点儿.

    Returns:
        A record with the `rate` in percent, the counts of `errors`, `insertions`, `deletions` and
            `substitutions`, and the `length` of the references. It prints as Kaldi's summary.

    Raises:
        InputError: A hypothesis is missing under "strict", or the references have no words.

    Examples:
        >>> asrlm.error_rate({"u1": "小猫在睡觉"}, {"u1": "小毛在睡觉"}).rate
        20.0
    """
    for texts in (references, hypotheses):
        if not isinstance(texts, Mapping):
            raise InputError(f"{quoted(texts)} has no ids.\nGive a dict of texts by id.")
        checked_texts(texts.values())
    metric = error_rates.Metric(unit, normalize, ignore_fillers, ignore_erhua)
    ids = error_rates.scored_ids(references, {"hypotheses": hypotheses}, mode)
    counts = error_rates.edit_counts(
        metric, ((references[key], hypotheses.get(key, "")) for key in ids)
    )
    if not counts.any():
        raise error_rates.nothing_to_score("error_rate")
    return error_rates.summarize(metric, counts, len(references.keys() - hypotheses.keys()))


def perplexity(
    lines: Iterable[str],
    model: Model | LLM | StrPath,
    *,
    use: Sequence[str] | None = None,
    tokenized: bool = False,
    nj: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Perplexity]:
    """Measure how well a model predicts a text, as `asrlm ppl` does.

    Args:
        lines: Running text, which the model should not have been trained on.
        model: A model folder or a pretrained model, opened or as a path.
        use: The predictors to measure, such as "trigram" and "htm". The default is all.
        tokenized: Whether to take each line as a sentence, and its words as they are.
        nj: The number of parallel jobs. The default is one for each core.
        scheduler: The address of a Dask scheduler that should run the jobs.

    Returns:
        A record for each predictor. Its `perplexity` leaves out unknown words, and `with_unknown`
            counts them. It also has the numbers of `words` and `unknown_words`.

    Raises:
        InputError: The model cannot be opened, or it has no such predictor.

    Examples:
        >>> asrlm.perplexity(["小猫在花园里睡觉。"], "model")["trigram"].unknown_words
        0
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
    """Find the sense classes and the dependency tree of each clause, as `asrlm parse` does.

    Args:
        text: Running text. It is cut into clauses and words.
        model: A model or its folder, whose analyzer parses. The default is the bundled analyzer.
        parser: A file from `asrlm parser train`, in place of `model`.
        mlm: The masked model of a biaffine parser. With no `parser`, "bert-base-chinese" selects
            the bundled biaffine parser, which is far more accurate than the analyzer.

    Returns:
        A record for each clause, with its `words`, their parts of speech (`fine`), `senses`,
            `heads` and `labels`. Heads count from 1, and 0 is the root.

    Raises:
        InputError: The parser cannot be opened, or `mlm` is not the model that it needs.

    Examples:
        >>> [clause] = asrlm.parse("老师喜欢新书。")
        >>> clause.words, clause.heads
        (('老师', '喜欢', '新书'), (2, 0, 2))
    """
    checked_texts([text])
    chosen, clauses = parser_and_clauses(model, parser, mlm)
    return list(parse_stream(chosen, map(Sentence, clauses(text))))

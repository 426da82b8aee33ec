"""Commands that train, run and score parsers."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import click

from asrlm.cli import options
from asrlm.cli.display import print_json, print_table
from asrlm.cli.options import OrderedGroup
from asrlm.core.errors import require
from asrlm.core.jobs import Jobs
from asrlm.core.outputs import check_file

if TYPE_CHECKING:
    from asrlm.parsing.common.parser import Parser

_KINDS = ("swt", "wst", "pos", "graph", "shift-reduce", "biaffine")
_MLM_HELP = "The masked model of a biaffine parser. With no parser, it selects the bundled one."


_search_options = options.all_of(
    options.number(
        "--top",
        options.COUNT,
        None,
        "shift-reduce: parses for roles to choose among.  [default: 2]",
    ),
    options.choice(
        "--direction",
        "forward backward joined",
        "shift-reduce: which way it reads.  [default: joined]",
    ),
)


def _with_search(found: "Parser", direction: str | None, top: int | None) -> "Parser":
    from asrlm.parsing.parsers.shift_reduce import ShiftReduceParser

    if isinstance(found, ShiftReduceParser):
        return replace(found, direction=direction or found.direction, top=top or found.top)
    if direction or top:
        raise click.UsageError("--direction and --top are for shift-reduce parsers.")
    return found


@options.command
@click.argument("file")
@options.layout("FILE, if it is text")
@options.model("Parse with this model folder's words and analyzer.")
@options.file("--parser path", "A file from `parser train`.  [default: the bundled analyzer]")
@options.value("--mlm", "MODEL", _MLM_HELP)
@options.tokenized
@options.choice("--to", "conllu conll2008 conll2009", "The format to print.", default="conllu")
@_search_options
@options.opened_jobs
def parse(
    file: str,
    layout: str | None,
    model: str | None,
    path: str | None,
    mlm: str | None,
    tokenized: bool,
    to: str,
    direction: str | None,
    top: int | None,
    jobs: Jobs,
) -> None:
    """Print the senses and the tree of each clause, as CoNLL-U.

    FILE is plain text or CoNLL-U.
    """

    from asrlm.parsing.kinds import format_parses, read_sentences
    from asrlm.trained.model import parser_and_clauses

    chosen, clauses = parser_and_clauses(model, path, mlm)
    chosen = _with_search(chosen, direction, top)
    sentences = read_sentences(file, layout, tokenized, clauses)
    for text in format_parses(chosen, sentences, to, jobs):
        click.echo(text, nl=False)


@click.group(cls=OrderedGroup)
def parser() -> None:
    """Train or score a parser."""


@options.command
@click.argument("treebank")
@click.option(
    "--kind",
    type=click.Choice(_KINDS),
    default="swt",
    help="swt and wst are the analyzer. biaffine is the most accurate, and needs --mlm.",
)
@options.output("The parser file to write.")
@options.file("--cilin", "Sense classes.  [default: the bundled ones]")
@options.choice(
    "--estimator",
    "loglinear paper extended",
    "swt, wst, pos: how arcs are scored.  [default: loglinear; for pos, extended]",
)
@options.value("--teacher", "PARSER", "swt, wst: also learn from its trees of --text.")
@options.file("--text texts", "Plain text for --teacher.", multiple=True)
@options.layout("--text")
@options.value("--guide", "PARSER", "graph: add features from this parser's trees.")
@options.value(
    "--mlm",
    "MODEL",
    "biaffine: the masked model that it reads. Also that of a biaffine --teacher or --guide.",
)
@options.switch("--roles", "shift-reduce: also label semantic roles.")
@options.value("--frames", "PATH", "PropBank frames for --roles: a folder or a tar file.")
@options.opened_jobs
def train(
    treebank: str,
    kind: str,
    output: str,
    cilin: str | None,
    estimator: str | None,
    teacher: str | None,
    texts: tuple[str, ...],
    layout: str | None,
    guide: str | None,
    mlm: str | None,
    roles: bool,
    frames: str | None,
    jobs: Jobs,
) -> None:
    """Train a parser on a CoNLL treebank."""

    from asrlm.formats.corpora.treebank import frame_files, read_frames, read_treebank
    from asrlm.formats.references import TextFiles
    from asrlm.parsing.analyzer.analyzer import learn_from_teacher
    from asrlm.parsing.common.parser import usable_trees
    from asrlm.parsing.kinds import WordVectors, open_parsers, tagger_for, train_parser
    from asrlm.pretrained.bert.sources import NO_MLM, model_files
    from asrlm.text.vocabulary import segment_clauses

    misuses = {
        "--guide needs --kind graph.": guide and kind != "graph",
        "--roles needs --kind shift-reduce.": roles and kind != "shift-reduce",
        "--frames needs --roles.": frames and not roles,
        "--estimator needs --kind swt, wst or pos.": estimator and kind not in _KINDS[:3],
        "--kind pos has no loglinear estimator.": estimator == "loglinear" and kind == "pos",
        "--teacher needs --kind swt or wst.": teacher and kind not in _KINDS[:2],
        "--teacher needs the loglinear estimator.": teacher
        and estimator not in (None, "loglinear"),
        "--teacher and --text go together.": bool(teacher) != bool(texts),
        "--kind biaffine needs --mlm, such as --mlm bert-base-chinese.": kind == "biaffine"
        and mlm in (None, NO_MLM),
    }
    for message in filter(misuses.get, misuses):
        raise click.UsageError(message)
    inputs = [treebank, cilin, teacher, guide, *texts, *frame_files(frames), *model_files(mlm)]
    check_file(output, inputs)
    sentences, encoder, helpers = list(read_treebank(treebank)), None, []
    if mlm and kind == "biaffine":
        require("torch", "neural", "--kind biaffine")
        encoder = WordVectors.of(mlm)
    else:
        helpers = open_parsers([path for path in (teacher, guide) if path], mlm)
    trained: Parser
    if teacher:
        files, trees = TextFiles(texts, layout), usable_trees(sentences)
        tagger = tagger_for(sentences, kind, cilin)
        trained = learn_from_teacher(tagger, trees, helpers[0], files, segment_clauses, jobs)
    else:
        trained = train_parser(
            sentences,
            kind,
            cilin=cilin,
            estimator=estimator or "loglinear",
            guide=helpers[0] if guide else None,
            frames=(read_frames(frames) if frames else {}) if roles else None,
            encoder=encoder,
            jobs=jobs,
        )
    trained.save(output)


@options.command
@click.argument("files", metavar="[PARSER] TREEBANK", nargs=-1, required=True)
@options.value("--mlm", "MODEL", _MLM_HELP)
@options.switch("--words-only", "Hide the treebank's POS, senses and lemmas.")
@options.switch("--gold-trees", "Score roles alone, given trees and predicates.")
@options.value("--baseline", "PARSER", "Compare with this parser, and give p-values.")
@_search_options
@options.opened_jobs
@options.as_json
def evaluate(
    files: tuple[str, ...],
    mlm: str | None,
    words_only: bool,
    gold_trees: bool,
    baseline: str | None,
    direction: str | None,
    top: int | None,
    jobs: Jobs,
    as_json: bool,
) -> None:
    """Score a parser against a treebank.

    With no PARSER it is the bundled analyzer, or with --mlm the bundled biaffine parser.
    """

    from asrlm.evaluation.attachment import score_attachment, score_roles, sentence_errors
    from asrlm.evaluation.error_rates import compare
    from asrlm.formats.corpora.treebank import read_treebank
    from asrlm.parsing import kinds

    if len(files) > 2:
        raise click.UsageError("Give one parser and one treebank.")
    gold = list(read_treebank(files[-1]))
    first = files[0] if len(files) == 2 else kinds.bundled_parser_path(mlm)
    chosen, *baselines = kinds.open_parsers([first, baseline] if baseline else [first], mlm)
    chosen = _with_search(chosen, direction, top)
    questions = [kinds.without_answers(sentence, words_only) for sentence in gold]
    parsed = (
        kinds.label_gold_trees(chosen, gold)
        if gold_trees
        else list(kinds.parse_stream(chosen, questions, jobs))
    )
    other = list(kinds.parse_stream(baselines[0], questions, jobs)) if baseline else None
    figures = {} if gold_trees else asdict(score_attachment(gold, parsed))
    if any(sentence.predicates for sentence in parsed):
        for name, score in score_roles(gold, parsed).items():
            figures |= {f"{name}_{part}": value for part, value in asdict(score).items()}
    for name, labelled in {"uas": False, "las": True}.items() if other else ():
        errors = (
            sentence_errors(gold, trees or [], labelled=labelled) for trees in (other, parsed)
        )
        figures[f"{name}_p_value"] = compare(*errors).p_value
    if as_json:
        print_json(figures)
    else:
        print_table(
            ["measure", "value"],
            ((k, f"{v:.4f}" if "p_value" in k else v) for k, v in figures.items()),
        )


parser.add_command(train)
parser.add_command(evaluate, "eval")

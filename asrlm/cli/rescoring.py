"""Commands that take n-best lists."""

from typing import TYPE_CHECKING, Any

import click

from asrlm.cli import options
from asrlm.cli.display import figures_beside, print_json, print_table
from asrlm.core.outputs import Inputs, check_file

if TYPE_CHECKING:
    from asrlm.formats.reading import ListFile
    from asrlm.rescoring.rescorer import Rescorer

_scoring_options = options.all_of(
    options.model(),
    click.option("--ref", metavar="TEXT", help="The references."),
    options.layout("--ref"),
    options.use("The language models that count.  [default: the best set]"),
    options.lm,
    click.option(
        "--score", "scores", multiple=True, metavar="NAME=FILE", help="Lines of `UTT-RANK score`."
    ),
    click.option(
        "--homophones", is_flag=True, help="Add new hypotheses that sound like the first."
    ),
    options.weighting,
    click.option(
        "--unit", type=click.Choice(["char", "mixed", "word"]), help="[default: char for Chinese]"
    ),
    options.normalize,
    options.jobs,
    options.as_json,
)


def _inputs(lists: "ListFile", ref: str | None, settings: dict[str, Any]) -> Inputs:
    from asrlm.model.model import Model

    model = settings["model"]
    return [
        *(ref, *lists.files, *(Model(model).folder.paths if model else ())),
        *options.named_lms(settings["lms"], model).values(),
        *options.named_files(settings["scores"], "--score").values(),
    ]


def _rescorer(
    model: str | None,
    weighting: str,
    lms: tuple[str, ...],
    scores: tuple[str, ...],
    **settings: Any,
) -> "Rescorer":
    from asrlm.model.model import Model
    from asrlm.rescoring.rescorer import Rescorer

    return Rescorer(
        Model(model, weighting=weighting) if model else None,
        lms=options.named_lms(lms, model),
        score_files=options.named_files(scores, "--score"),
        **settings,
    )


@options.command
@options.output("The JSON file of weights to write.")
@_scoring_options
@options.lists
def tune(
    lists: "ListFile",
    output: str,
    ref: str | None,
    layout: str | None,
    unit: str | None,
    normalize: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Tune the weights of all columns, on the utterances that --ref names."""
    from dataclasses import asdict

    from asrlm.formats.transcripts import references_for
    from asrlm.rescoring.weights import save_weights

    check_file(output, _inputs(lists, ref, settings))
    references = references_for(lists, ref, layout) if ref else None
    tuned = _rescorer(**settings).tune(lists, references, unit=unit, normalize=normalize)
    save_weights(path=output, **asdict(tuned))
    with figures_beside(output):
        if as_json:
            print_json(asdict(tuned))
            return
        rows = ((name, f"{weight:.4f}") for name, weight in tuned.weights.items())
        print_table(["column", "weight"], rows)
        change = f"{tuned.errors_before} -> {tuned.errors_after}"
        click.echo(f"Errors in these {tuned.utterances} utterances: {change}")


@options.command
@options.output("The folder for text, nbest.jsonl and report.json.")
@click.option("--weights", metavar="FILE", help="From `tune`.  [default: cautious ones]")
@click.option("--mbr", is_flag=True, help="Choose by minimum Bayes risk.")
@_scoring_options
@options.lists
def rescore(
    lists: "ListFile",
    output: str,
    weights: str | None,
    mbr: bool,
    ref: str | None,
    layout: str | None,
    unit: str | None,
    normalize: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Choose the best hypothesis of each list. With references, measure the gain."""
    from asrlm.formats.transcripts import references_for
    from asrlm.rescoring.results import results_output, write_results
    from asrlm.rescoring.weights import load_weights

    given = load_weights(weights) if weights else None
    with results_output(output, [weights, *_inputs(lists, ref, settings)]) as draft:
        references = references_for(lists, ref, layout) if ref else None
        rescored = _rescorer(**settings).rescore(lists, given, references=references, mbr=mbr)
        figures = write_results(rescored, rescored.weights, output, draft, unit, normalize)
    with figures_beside(output):
        (print_json if as_json else _print_gain)(figures)


def _print_gain(figures: dict[str, Any]) -> None:
    from asrlm.evaluation.significance import Comparison
    from asrlm.rescoring.results import SYSTEMS

    click.echo(f"Rescored {figures['utterances']} utterances, and changed {figures['changed']}.")
    if "metric" in figures:
        parts = ("rate", "errors", "length", "insertions", "deletions", "substitutions")
        rows = ([system, *(figures[system][part] for part in parts)] for system in SYSTEMS)
        print_table(["", figures["metric"], "errors", "of", "ins", "del", "sub"], rows)
        click.echo(Comparison(**figures["comparison"]))


@options.command
@click.option("--to", type=click.Choice(["jsonl", "kaldi", "tsv", "text", "trn"]), default="jsonl")
@options.output("The file to write; for kaldi, the folder.")
@options.lists
def convert(lists: "ListFile", to: str, output: str) -> None:
    """Write lists in another format. text and trn hold the first hypothesis alone."""
    from asrlm.formats.writing import write_lists

    write_lists(lists, output, to)

"""The commands that correct transcripts, and that rescore, tune on and convert n-best lists."""

from typing import TYPE_CHECKING, Any

import click

from asrlm.cli import options
from asrlm.cli.display import figures_beside, print_json, print_table
from asrlm.core.outputs import check_file

if TYPE_CHECKING:
    from asrlm.engine.weights import Weights
    from asrlm.formats.reading import ListFile
    from asrlm.pipeline.rescorer import Rescorer


@options.command
@options.output("The file to write, or the folder if TRANSCRIPTS is one.")
@options.mlm
@options.model()
@options.lm
@options.llm
@options.llm_budget
@options.hotwords_and_domain
@options.others
@options.file("--script", "The text that the speaker was reading from.")
@options.file("--weights", "Weights from `tune --homophones`.  [default: the bundled ones]")
@options.number(
    "--min-confidence",
    options.Finite(0, 1),
    0.0,
    "Make only the changes that are at least this sure, from 0 to 1.",
)
@options.file("--changes", "List each change, as tab-separated values.")
@options.file("--report", "Write an HTML page on which to review the changes.")
@options.jobs
@options.as_json
@options.transcripts
def correct(
    lists: "ListFile",
    output: str,
    weights: str | None,
    changes: str | None,
    report: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Mend homophones and names in subtitles and other transcripts.

    TRANSCRIPTS is a file or a folder, and the output has the same format. With no model or
    weights, it uses --mlm bert-base-chinese, and fetches that once. --mlm none turns that off.
    """
    from asrlm.engine.weights import opened_weights
    from asrlm.pipeline.corrector import correct_with

    given = opened_weights(weights or None)
    keywords = {"weights": given, **options.model_keywords(settings, given)}
    done = correct_with(keywords, lists, output, [weights], changes, report)
    made = [change for one in done.corrections.values() for change in one.changes]
    figures = {
        "utterances": done.utterances,
        "characters": done.characters,
        "changed": len(done.corrections),
        "changes": len(made),
        "changed_characters": sum(max(len(c.before), len(c.after)) for c in made),
        "flagged": done.flagged,
    }
    with figures_beside(output, *filter(None, (changes, report))):
        if as_json:
            print_json(figures)
        else:
            click.echo(
                "Changed {changed} of {utterances} utterances, and {changed_characters} of "
                "{characters} characters.".format_map(figures)
            )
        if done.flagged and not as_json:
            click.echo(
                f"Loops, repeated cues or stock credits that look invented: {done.flagged}. "
                "They are left in, and the page of --report offers to remove them."
            )


_scoring_options = options.all_of(
    options.model(),
    options.file("--ref", "The references: what was really said."),
    options.layout("--ref"),
    options.use("The language models that count.  [default: all that -m has]"),
    options.lm,
    options.mlm,
    options.llm,
    options.llm_budget,
    options.value(
        "--score scores",
        "NAME=FILE",
        "Your own scores, as lines of `UTTERANCE-RANK score`.",
        multiple=True,
    ),
    options.switch("--homophones", "Propose what the recognizer may have misheard."),
    options.hotwords_and_domain,
    options.weighting,
    options.choice(
        "--unit", "char mixed word", "What errors are counted in.  [default: char for Chinese]"
    ),
    options.normalize,
    options.jobs,
    options.as_json,
)


def _rescorer(flags: dict[str, Any], weights: "Weights | None" = None) -> "Rescorer":
    from asrlm.pipeline.rescorer import Rescorer

    score_files = options.named_files(flags.pop("scores"), "--score")
    return Rescorer(score_files=score_files, **options.model_keywords(flags, weights))


@options.command
@options.output("The JSON file of weights to write.")
@_scoring_options
@options.others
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
    """Find the best weight for each score, from references.

    LISTS are n-best lists, or single transcripts to tune `correct`. Only the utterances that --ref
    names are used.
    """
    from dataclasses import asdict

    from asrlm.engine.weights import save_weights
    from asrlm.formats.references import references_for

    rescorer = _rescorer(settings)
    check_file(output, [ref, *lists.files, *rescorer._input_files()])
    references = references_for(lists, ref, layout) if ref else None
    tuned = rescorer.tune(lists, references, unit=unit, normalize=normalize)
    save_weights(path=output, **vars(tuned))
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
@_scoring_options
@options.file("--weights", "Weights from `tune`.  [default: cautious ones]")
@options.switch(
    "--mbr", "Choose the hypothesis with the fewest expected errors (minimum Bayes risk)."
)
@options.switch("--fast", "Score and write only the hypotheses that can still win.")
@options.lists
def rescore(
    lists: "ListFile",
    output: str,
    weights: str | None,
    mbr: bool,
    fast: bool,
    ref: str | None,
    layout: str | None,
    unit: str | None,
    normalize: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Choose the best hypothesis of each n-best list.

    LISTS is a file or a folder, as the recognizer wrote it. With --ref, the gain is measured too.
    """
    from asrlm.engine.weights import note_option, opened_weights
    from asrlm.evaluation.error_rates import Metric
    from asrlm.formats.references import references_for
    from asrlm.pipeline.results import results_output, write_results

    given = opened_weights(weights or None)
    if given:
        tuned = given.tuned_with
        note_option("unit", tuned.unit or unit, unit)
        unit, normalize = unit or tuned.unit, normalize or tuned.normalize
    rescorer = _rescorer(settings, given)
    inputs = [weights, ref, *lists.files, *rescorer._input_files(given)]
    with results_output(output, inputs) as draft:
        references = references_for(lists, ref, layout) if ref else None
        rescored = rescorer.rescore(lists, given, references=references, mbr=mbr, fast=fast)
        sample = references.values() if references else rescored.first_batch.references
        figures = write_results(rescored, output, draft, Metric.suited_to(sample, unit, normalize))
    with figures_beside(output):
        (print_json if as_json else _print_gain)(figures)


def _print_gain(figures: dict[str, Any]) -> None:
    from asrlm.evaluation.error_rates import Comparison, hotword_table
    from asrlm.pipeline.results import SYSTEMS

    click.echo(f"Rescored {figures['utterances']} utterances, and changed {figures['changed']}.")
    if "metric" in figures:
        parts = ("rate", "errors", "length", "insertions", "deletions", "substitutions")
        rows = ([system, *(figures[system][part] for part in parts)] for system in SYSTEMS)
        print_table(["", figures["metric"], "errors", "of", "ins", "del", "sub"], rows)
        click.echo(Comparison(**figures["comparison"]))
    if "hotwords" in figures:
        print_table(*hotword_table(figures["hotwords"]))


@options.command
@options.choice(
    "--to",
    "jsonl kaldi tsv text trn",
    "The format to write. text and trn hold the first hypothesis alone.",
    default="jsonl",
)
@options.output("The file to write; for kaldi, the folder.")
@options.lists
def convert(lists: "ListFile", to: str, output: str) -> None:
    """Write lists or transcripts in another format."""
    from asrlm.formats.writing import write_lists

    write_lists(lists, output, to)

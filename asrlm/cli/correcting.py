"""The command that mends single transcripts."""

from typing import TYPE_CHECKING, Any

import click

from asrlm.cli import options
from asrlm.cli.display import figures_beside, print_json

if TYPE_CHECKING:
    from asrlm.formats.reading import ListFile


@options.command
@options.output("The file to write, or the folder if TRANSCRIPTS is one.")
@options.mlm
@options.model()
@options.lm
@options.llm
@options.llm_budget
@options.hotwords_and_domain
@options.others
@click.option("--script", metavar="FILE", help="The text that the speaker was reading from.")
@click.option(
    "--weights",
    metavar="FILE",
    help="Weights from `tune --homophones`.  [default: the bundled ones]",
)
@click.option(
    "--min-confidence",
    type=options.Finite(0, 1),
    default=0.0,
    help="Make only the changes that are at least this sure, from 0 to 1.",
)
@click.option("--changes", metavar="FILE", help="List each change, as tab-separated values.")
@click.option("--report", metavar="FILE", help="Write an HTML page on which to review the changes.")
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

    TRANSCRIPTS is a file or a folder, and the output has the same format. With no model, hotwords
    or weights, it uses --mlm bert-base-chinese, and fetches that once.
    """
    from asrlm.correction.files import correct_with
    from asrlm.rescoring.weights import opened_weights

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

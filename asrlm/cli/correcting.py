"""The command that mends single transcripts."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from asrlm.cli import options
from asrlm.cli.display import figures_beside, print_json
from asrlm.formats.lists.records import utterance_of

if TYPE_CHECKING:
    from asrlm.formats.reading import ListFile


@options.command
@options.output("The file to write, or the folder if LISTS is one.")
@options.model()
@options.lm
@options.llm
@options.llm_budget
@options.hotwords_and_domain
@click.option(
    "--weights", metavar="FILE", help="From `tune --homophones`.  [default: cautious ones]"
)
@click.option(
    "--min-confidence", type=options.Finite(0, 1), default=0.0, help="Make only changes this sure."
)
@click.option("--changes", metavar="FILE", help="List each change, as tab-separated values.")
@click.option("--report", metavar="FILE", help="Write an HTML page for reviewing the changes.")
@options.jobs
@options.as_json
@options.lists
def correct(
    lists: "ListFile",
    output: str,
    weights: str | None,
    changes: str | None,
    report: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Mend homophones and names in transcripts, and write them in the format that they came in."""
    from asrlm.core.atomic import write_together
    from asrlm.correction.corrector import Corrector, corrections_by_id
    from asrlm.correction.listing import changes_table
    from asrlm.formats.mirror import Mirror
    from asrlm.formats.write_back import rewritten_file
    from asrlm.report.review import review_page
    from asrlm.rescoring.weights import opened_weights

    given = opened_weights(weights or None)
    corrector = Corrector(weights=given, **options.model_keywords(settings, given))
    inputs = [weights, *corrector._engine.inputs(given)]
    listings = [path for path in (changes, report) if path is not None]
    mirror = Mirror(lists, output, inputs, listings)
    figures, changed, contents = Counter(utterances=0, characters=0), {}, {}
    for file in mirror.targets:
        texts = {}
        transcripts = ((utterance_of(n), n.best) for n in mirror.lists_in(file))
        for name, correction in corrections_by_id(corrector, transcripts):
            figures.update(utterances=1, characters=len(correction.original))
            if correction.changes:
                changed[mirror.folder_of(file) + name], texts[name] = correction, correction.text
        contents[file] = rewritten_file(mirror, file, texts)
    outputs = mirror.outputs(contents)
    if changes:
        outputs[changes] = changes_table(changed).encode()
    if report:
        outputs[report] = review_page(changed, figures["utterances"]).encode()
    write_together(outputs)
    sizes = [max(len(c.before), len(c.after)) for own in changed.values() for c in own.changes]
    figures.update(changed=len(changed), changes=len(sizes), changed_characters=sum(sizes))
    with figures_beside(output, *listings):
        if as_json:
            print_json(figures)
        else:
            click.echo(
                "Changed {changed} of {utterances} utterances, and {changed_characters} of "
                "{characters} characters.".format_map(figures)
            )

"""The command that mends single transcripts."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asrlm.cli import options
from asrlm.cli.display import figures_beside, print_json
from asrlm.cli.opening import open_llm, open_models
from asrlm.core.outputs import check_apart, check_file

if TYPE_CHECKING:
    from asrlm.formats.lists import Utterance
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
    model: str | None,
    lms: tuple[str, ...],
    weights: str | None,
    changes: str | None,
    report: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Mend homophones and names in transcripts, and write them in the format that they came in."""
    from asrlm.correcting.corrector import Corrector, corrections_by_id
    from asrlm.correcting.listing import write_changes
    from asrlm.formats.write_back import writing_back
    from asrlm.report.review import write_review
    from asrlm.rescoring.weights import Weights, load_weights

    given = Weights.of(load_weights(weights)) if weights else None
    opened, named, inputs = open_models(model, lms, given)
    inputs += [weights, settings["hotwords"], settings["domain"], *lists.files]
    if llm := open_llm(settings, given, named):
        inputs += llm.files.files
    listings = [path for path in (changes, report) if path is not None]
    within_output = (
        {Path(output, Path(file).name) for file in lists.files} if Path(lists.path).is_dir() else ()
    )
    check_apart([output, *within_output, *listings])
    for path in listings:
        check_file(path, inputs)
    figures, changed = Counter(utterances=0, characters=0), {}
    with writing_back(lists, output, inputs) as write:
        corrector = Corrector(opened, weights=given, lms=named, llm=llm, **settings)
        for name, correction in corrections_by_id(corrector, _transcripts(lists)):
            figures.update(utterances=1, characters=len(correction.original))
            if correction.changes:
                changed[name] = correction
        write({name: correction.text for name, correction in changed.items()})
    if changes:
        write_changes(changes, changed)
    if report:
        write_review(report, changed, figures["utterances"])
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


def _transcripts(lists: "ListFile") -> Iterator[tuple["Utterance", str]]:
    for table in lists.tables():
        yield from zip(table.utterances, table.first_texts)

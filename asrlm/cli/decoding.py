"""Commands for pinyin."""

from typing import Any

import click

from asrlm.cli import options
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.core.outputs import check_file


@options.command
@click.argument("lattices")
@options.model()
@click.option("--lm", metavar="FILE", help="Your own ARPA or KenLM binary, in place of -m.")
@click.option(
    "-n",
    "--nbest",
    "n",
    type=options.Whole(1, MAX_LIST_SIZE),
    default=100,
    help="Sentences per list.",
)
@options.output("The JSONL file to write.")
@click.option(
    "--lm-weight",
    type=options.POSITIVE,
    default=1.0,
    help="The language model's weight in the search.",
)
@click.option(
    "--layout",
    type=click.Choice(["kaldi", "lines"]),
    help="Whether the lines have ids (kaldi) or not.  [default: detect]",
)
@click.option(
    "--scale",
    type=click.Choice(["sum", "probability", "cost"]),
    help="The slots' scores are logs, probabilities or costs.  [default: detect]",
)
@options.jobs
def decode(lattices: str, model: str | None, output: str, **settings: Any) -> None:
    """Decode pinyin to n-best lists.

    LATTICES has a sentence on each line: syllables, toned or not, or slots of scored candidates.
    """
    from asrlm import api
    from asrlm.formats.lists.writing import write_lists

    if bool(model) == bool(settings["lm"]):
        raise click.UsageError("Give either -m or --lm.")
    opened = api.Model(model) if model else None
    check_file(output, [lattices, settings["lm"], *(opened.folder.paths if opened else ())])
    write_lists(api.decode(lattices, opened, **settings), output)


@options.command
@options.texts
@options.output("The folder for text, pinyin, lattices and utt2spk.")
@click.option("--count", type=options.COUNT, help="Draw this many sentences.  [default: all]")
@click.option(
    "--noise", type=options.Finite(0), default=2.0, help="The standard deviation of the scores."
)
@click.option("--tones", is_flag=True, help="Write toned syllables.")
@click.option("--seed", type=options.Whole(0), default=0, help="The same seed repeats a run.")
def simulate(texts: tuple[str, ...], layout: str | None, output: str, **settings: Any) -> None:
    """Make noisy pinyin lattices and references from text."""
    from asrlm.formats.corpora.running_text import TextFiles
    from asrlm.lm.decoder import simulator

    used, found = simulator.simulate(TextFiles(texts, layout), output, **settings)
    lengths = f"{simulator.MIN_CHARACTERS} to {simulator.MAX_CHARACTERS}"
    click.echo(
        f"Simulated {used} of {found} sentences: distinct ones of {lengths} Chinese characters.",
        err=True,
    )

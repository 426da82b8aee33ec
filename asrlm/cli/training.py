"""Commands that make or fetch language models."""

from functools import partial
from typing import Any

import click

from asrlm.cli import options
from asrlm.cli.display import print_json, print_table
from asrlm.estimation.backoff.pruning import PRUNE_ENTROPY
from asrlm.lm.neural_settings import NeuralSettings

_TRAINING_HEADINGS = {
    "The neural model": "neural epochs minutes structure seed threads",
    "The analyzer": "treebank cilin analyzer teacher mlm predictors",
}


@partial(options.command, headings=_TRAINING_HEADINGS)
@options.texts
@options.output("The model folder to write.")
@click.option(
    "--treebank", metavar="FILE", help="Train the analyzer on this.  [default: the bundled one]"
)
@click.option(
    "--cilin", metavar="FILE", help="Sense classes for --treebank.  [default: the bundled ones]"
)
@click.option(
    "--analyzer",
    type=click.Choice(["swt", "wst"]),
    default="swt",
    help="Whether it predicts a word's tag first, or the word.",
)
@click.option(
    "--teacher", metavar="PARSER", help="Retrain the analyzer on this parser's trees of TEXT."
)
@options.parser_mlm("The masked model of a biaffine --teacher.  [default: as in its training]")
@options.use("Train only these, beside the trigram: htm, bsdm, char, low.")
@click.option(
    "--predictors",
    type=click.Choice(["tuned", "paper", "linear", "tags", "words"]),
    default="tuned",
    help="The headword model's contexts. The last three are controls with no parser.",
)
@click.option(
    "--min-count", type=options.COUNT, default=2, help="Rarer words are spelt in characters."
)
@options.prune
@click.option(
    "--prune-entropy",
    type=options.Finite(0, 1),
    default=PRUNE_ENTROPY,
    help="Drop n-grams that predict less than this. Higher is smaller, and 0 keeps all.",
)
@click.option(
    "--language",
    type=click.Choice(["chinese", "traditional-chinese", "other"]),
    help="The language of TEXT.  [default: detect]",
)
@click.option("--neural", is_flag=True, help="Also train the neural model. Needs torch.")
@click.option(
    "--epochs", type=options.COUNT, default=NeuralSettings.epochs, help="Its passes over the text."
)
@click.option(
    "--minutes", type=options.POSITIVE, default=NeuralSettings.minutes, help="Its time budget."
)
@click.option(
    "--structure/--no-structure", default=True, help="Whether it reads heads and classes."
)
@click.option("--seed", type=options.Whole(0), default=0, help="Its random seed.")
@click.option("--threads", type=options.COUNT, default=1, help="Its PyTorch threads.")
@options.jobs
def train(texts: tuple[str, ...], output: str, **settings: Any) -> None:
    """Train n-gram and structured language models on your text.

    TEXT may be raw or segmented. The models are stored together, as one model folder.
    """
    from asrlm.api import train

    train(texts, output, **settings)


@options.command
@options.texts
@options.output("The ARPA file to write; .gz and .xz are compressed.")
@click.option(
    "--order", type=options.Whole(1, 6), default=3, help="The n of the n-grams, from 1 to 6."
)
@options.tokenized
@click.option("--characters", is_flag=True, help="Model characters rather than words.")
@options.prune
@options.jobs
def ngram(
    texts: tuple[str, ...],
    layout: str | None,
    output: str,
    nj: int | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Estimate a modified Kneser-Ney n-gram model, as an ARPA file."""
    from asrlm.core.jobs import open_jobs
    from asrlm.formats.corpora.running_text import TextFiles
    from asrlm.lm.ngram import write_ngram_model

    if settings["tokenized"] and settings["characters"]:
        raise click.UsageError("--tokenized and --characters exclude each other.")
    with open_jobs(nj, scheduler) as jobs:
        write_ngram_model(TextFiles(texts, layout), output, jobs=jobs, **settings)


@options.plain_command
@click.argument("model")
@click.option("--verify", is_flag=True, help="Check every file against its checksum.")
@options.as_json
def info(model: str, verify: bool, as_json: bool) -> None:
    """Describe a model folder."""
    from pathlib import Path

    from asrlm.lm.model_folder.files import check_sizes, verify_checksums
    from asrlm.lm.model_folder.manifest import read_manifest

    manifest = read_manifest(Path(model))
    check_sizes(Path(model), manifest)
    if verify:
        verify_checksums(Path(model), manifest)
    facts = {
        "columns": ",".join(manifest.columns),
        "language": manifest.language,
        "analyzer": manifest.analyzer,
        **manifest.corpus,
    }
    facts["megabytes"] = round(sum(manifest.sizes.values()) / 1e6)
    if as_json:
        print_json(facts)
    else:
        print_table(["model", model], facts.items())


@options.plain_command
@click.argument("model")
@click.option("-o", "--output", metavar="DIR", help="Also write a folder that serves as --mlm.")
def download(model: str, output: str | None) -> None:
    """Fetch and convert a masked model ahead of time.

    MODEL is bert-base-chinese, bert-base-uncased, hf://OWNER/NAME or a folder. Where the Hugging
    Face hub cannot be reached, set HF_ENDPOINT to a mirror, or copy DIR from another machine.
    """
    from asrlm.lm.mlm.store import converted_model, copy_model

    if output is None:
        click.echo(f"{model} is ready, in {converted_model(model).path}.")
    else:
        copy_model(model, output)
        click.echo(f"{model} is ready. Give it as --mlm {output}.")

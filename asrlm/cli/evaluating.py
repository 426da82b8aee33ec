"""Commands that measure."""

from dataclasses import asdict
from typing import Any

import click

from asrlm.cli import options
from asrlm.cli.display import figures_beside, print_json, print_table
from asrlm.core.jobs import Jobs
from asrlm.core.outputs import check_file, is_stream

_UNITS = {"char": "characters", "mixed": "characters, and Latin words whole", "word": "words"}
_transcript_options = options.all_of(
    click.argument("ref"),
    click.argument("hyp"),
    options.file(
        "--baseline", "Other transcripts. Also give the reduction from them, with a p-value."
    ),
    options.choice(
        "--mode",
        "strict present all",
        "A missing hypothesis is an error, is skipped, or counts as empty.",
        default="strict",
    ),
    options.normalize,
    options.switch("--ignore-fillers ignores_fillers", "Leave out 嗯, 呃, uh, um and the like."),
    options.switch("--ignore-erhua ignores_erhua", "Leave out the 儿 of words such as 一点儿."),
    options.file("--details", "Write each utterance, aligned."),
    options.layout("the files"),
    options.layout("HYP, if it differs from REF's", "--hyp-layout"),
    options.as_json,
)


def _score(
    ref: str,
    hyp: str,
    baseline: str | None,
    layout: str | None,
    hyp_layout: str | None,
    mode: str,
    details: str | None,
    as_json: bool,
    **counting: Any,
) -> None:
    from asrlm.core.outputs import text_output
    from asrlm.evaluation import error_rates
    from asrlm.formats.references import pair_readings, possible_readings

    if details:
        check_file(details, [ref, hyp, baseline])
    metric = error_rates.Metric(normalized=counting.pop("normalize"), **counting)
    candidates, systems = possible_readings(ref, layout), {}
    for path in filter(None, (hyp, baseline)):
        chosen, system = pair_readings(
            candidates, possible_readings(path, hyp_layout or layout, hypotheses=True)
        )
        candidates, systems[path] = [chosen], system.texts
    references = candidates[0].texts
    ids = error_rates.scored_ids(references, systems, mode)
    pairs = {
        path: [(references[key], texts.get(key, "")) for key in ids]
        for path, texts in systems.items()
    }
    counts = {path: error_rates.edit_counts(metric, texts) for path, texts in pairs.items()}
    result = error_rates.summarize(
        metric, counts[hyp], len(references.keys() - systems[hyp].keys())
    )
    if not result.length:
        raise error_rates.nothing_to_score(ref)
    click.echo(f"Counting {_UNITS[metric.unit]}.", err=True)
    error_rates.warn_of_mismatch(metric, pairs[hyp])
    if details:
        from asrlm.evaluation.error_rates import format_details

        with text_output(details) as file:
            file.writelines(map(format_details, ids, error_rates.alignments(metric, pairs[hyp])))
    figures, lines = result.as_dict(), [str(result)]
    if baseline:
        before = error_rates.summarize(metric, counts[baseline])
        comparison = error_rates.compare(
            error_rates.errors_of(counts[baseline]), error_rates.errors_of(counts[hyp])
        )
        figures |= {"baseline": before.as_dict(), "comparison": asdict(comparison)}
        lines.append(f"Baseline {before.rate:.2f}. {comparison}")
    with figures_beside(details or ""):
        if as_json:
            print_json(figures)
        else:
            click.echo("\n".join(lines))


@options.command
@_transcript_options
@options.choice(
    "--unit",
    "char mixed",
    "Latin words count by letter, as in Kaldi, or whole, as in WeNet.",
    default="char",
)
def cer(**arguments: Any) -> None:
    """Measure the character error rate.

    REF has the references, and HYP the recognizer's transcripts. Spaces do not count.
    """
    _score(**arguments)


@options.command
@_transcript_options
def wer(**arguments: Any) -> None:
    """Measure the word error rate.

    REF has the references, and HYP the recognizer's transcripts.
    """
    _score(unit="word", **arguments)


@options.command
@click.argument("text")
@options.layout("TEXT")
@options.model()
@options.use("Only these predictors: trigram, headword, htm, neural, mixture.")
@options.lm
@options.llm
@options.tokenized
@options.weighting
@options.opened_jobs
@options.as_json
def ppl(text: str, tokenized: bool, jobs: Jobs, as_json: bool, **flags: Any) -> None:
    """Measure the perplexity of a text.

    It is given for each word predictor, and for their mixture. TEXT should be new to the models.
    """

    from asrlm.evaluation.perplexity import llm_perplexity, measure_perplexity
    from asrlm.formats.references import TextFiles
    from asrlm.lm.kenlm_model import KenLM
    from asrlm.pretrained.llm.model import opened_llm
    from asrlm.trained.model import opened_model

    keywords = options.model_keywords(flags)
    model, lms, llm = keywords["model"], keywords["lms"], opened_llm(keywords["llm"])
    if not (model or lms or llm):
        raise click.UsageError("Give a model with -m, --lm or --llm.")
    results, lines = {}, TextFiles([text], flags["layout"], keeps_blank_lines=tokenized)
    if model:
        opened = opened_model(model)
        names = opened.predictors(flags["use"])
        results = measure_perplexity(opened, names, lines, jobs, tokenized=tokenized)
    for name, path in lms.items():
        results |= measure_perplexity(KenLM(path), [name], lines, jobs, tokenized=tokenized)
    if llm:
        results |= llm_perplexity(llm, lines, jobs.count, tokenized=tokenized)
    if as_json:
        print_json({name: asdict(result) for name, result in results.items()})
    else:
        rows = ([name, *asdict(result).values()] for name, result in results.items())
        print_table(["predictor", "perplexity", "with unknown", "words", "unknown"], rows)


@options.plain_command
@click.argument("folder", metavar="DIR")
@options.model("Draw the trees with this model's words and analyzer.")
@options.file("-o --output", "The page to write.  [default: DIR/report.html]")
def report(folder: str, model: str | None, output: str | None) -> None:
    """Show what rescoring changed, as one HTML page.

    DIR is the output folder of `rescore`.
    """
    from asrlm.pipeline.report.page import write_page
    from asrlm.trained.model import Model

    page = write_page(folder, output, Model(model) if model else None)
    if not is_stream(page):
        click.echo(page)

"""Options that several commands share."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from asrlm.core.jobs import open_jobs
from asrlm.formats.common.values import DEFAULT_PATHS, SCALES, ReadOptions

if TYPE_CHECKING:
    from asrlm.engine.weights import Weights

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def all_of(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(
        lambda inner, outer: outer(inner), decorators[::-1], command
    )


class Whole(click.IntRange):
    name = "n"  # as --help shows it


class Finite(click.FloatRange):
    """click's own range lets nan through."""

    name = "x"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Finite(0, min_open=True)
COUNT = Whole(1)
# --help shows the flags under these headings, and all others first.
_HEADINGS = {
    "Any other pretrained model": "llm prompt llm-budget device",
    "The papers' variants": "weighting direction top",
    "Reading the input": """format layout hyp-layout encoding utt2spk scale score-column
        ignore-scores lmwt wip max-paths words manifest beam-size""",
    "Jobs": "nj scheduler",
}


class _Command(click.Command):
    """Its help groups the flags. rich-click is imported only then, so other runs start sooner."""

    headings: Mapping[str, str] = _HEADINGS

    def get_help(self, ctx: click.Context) -> str:
        from rich_click import RichCommand

        flags = {
            title: [f"--{name}" for name in names.split()] for title, names in self.headings.items()
        }
        options = [param.opts[-1] for param in self.params if isinstance(param, click.Option)]
        everyday = [flag for flag in options if flag not in chain(*flags.values())]
        sections = {"Options": [*everyday, "--help"]} | flags
        config = {
            "theme": "plain-slim",
            "default_string": r" \[default: {}]",
            "options_panel_title": "",  # or every flag would be listed under it once more
            "option_groups": {"*": [{"name": t, "options": o} for t, o in sections.items()]},
            "options_table_column_types": ["opt_all", "help"],
            "options_table_help_sections": ["metavar_short", "help", "default", "required"],
        }
        shown = RichCommand(name=self.name, params=self.params, help=self.help, epilog=self.epilog)
        return shown.context_class(
            shown, ctx.parent, ctx.info_name, rich_help_config=config
        ).get_help()


def plain_command(function: Command, headings: Mapping[str, str] = {}) -> click.Command:
    """Make a command. `headings` has those that only this one needs, with their flags."""
    made = click.command(cls=_Command)(function)
    made.headings = {**headings, **_HEADINGS}
    return made


class OrderedGroup(click.Group):
    """A group whose help lists its commands in their order, each with its whole summary."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            commands = self.commands.items()
            formatter.write_dl([(name, c.get_short_help_str(limit=200)) for name, c in commands])


def command(function: Command, headings: Mapping[str, str] = {}) -> click.Command:
    """Make a command that reads text, and so takes --encoding."""

    @value("--encoding", "NAME", "The encoding of files that are not Unicode.  [default: detect]")
    @functools.wraps(function)
    def wrapper(encoding: str | None, **arguments: Any) -> None:
        from asrlm.text.files import fallback_encoding

        with fallback_encoding(encoding):
            function(**arguments)

    return plain_command(wrapper, headings)


def _comma_list(
    context: click.Context, option: click.Parameter, value: str | None
) -> list[str] | None:
    return None if value is None else list(dict.fromkeys(value.replace(",", " ").split()))


def _cutoffs(context: click.Context, option: click.Parameter, value: str | None) -> list[int]:
    parts = (value or "").replace(",", " ").split()
    if not all(part.isdecimal() for part in parts):
        raise click.BadParameter("give counts, such as 0,0,1.")
    return [int(part) for part in parts]


def value(flag: str, metavar: str, help: str, **settings: Any) -> Decorator:
    """`flag` may also have a short form and the parameter's name, with spaces between."""
    return click.option(*flag.split(), metavar=metavar, help=help, **settings)


def file(flag: str, help: str, **settings: Any) -> Decorator:
    return value(flag, "FILE", help, **settings)


def switch(flag: str, help: str) -> Decorator:
    return click.option(*flag.split(), is_flag=True, help=help)


def number(flag: str, kind: click.ParamType, default: float | None, help: str) -> Decorator:
    return click.option(*flag.split(), type=kind, default=default, help=help)


def choice(flag: str, choices: str, help: str, default: str | None = None) -> Decorator:
    return click.option(flag, type=click.Choice(choices.split()), default=default, help=help)


def output(help: str) -> Decorator:
    return value("-o --output", "PATH", help, required=True)


def use(help: str) -> Decorator:
    return value("--use", "A,B", help, callback=_comma_list)


def model(help: str = "A model folder from `train`.") -> Decorator:
    return value("-m --model", "DIR", help)


def layout(of: str, flag: str = "--layout") -> Decorator:
    layouts = "kaldi lines trn manifest table recognizer"
    return choice(flag, layouts, f"The layout of {of}.  [default: detect]")


texts = all_of(click.argument("texts", metavar="TEXT...", nargs=-1, required=True), layout("TEXT"))
as_json = switch("--json as_json", "Print the figures as JSON.")
lm = value("--lm lms", "[NAME=]FILE", "Your own ARPA or KenLM binary.", multiple=True)
mlm = value(
    "--mlm",
    "MODEL",
    "A masked model: bert-base-chinese, bert-base-uncased, hf://OWNER/NAME, a folder or none.",
)
llm = all_of(
    value("--llm", "PATH", "A pretrained model: a folder, a GGUF file or hf://OWNER/NAME."),
    value("--prompt", "TEXT", "Tells --llm the topic of the speech."),
    value("--device", "NAME", "Where --llm runs.  [default: a GPU, or else cpu]"),
)
llm_budget = number(
    "--llm-budget",
    Whole(2),
    None,
    "--llm judges at most N hypotheses of a list. More is slower and better.  [default: 5]",
)
hotwords_and_domain = all_of(
    file("--hotwords", "Names and terms to favour, one on each line."),
    file("--domain", "Sentences like the speech, to use beside the model."),
)
others = file(
    "--with others",
    "Another recognizer's transcripts of the same speech, in any format. It can be repeated.",
    multiple=True,
)
weighting = choice(
    "--weighting",
    "normalised eq16 eq17",
    "How the headword model weighs partial parses.  [default: normalised]",
)
tokenized = switch("--tokenized", "Take lines as sentences and their words as they are.")
prune = value(
    "--prune",
    "0,0,1",
    "Drop n-grams that were seen at most this often. Give a count for each order.",
    callback=_cutoffs,
)
jobs = all_of(
    number("--nj", COUNT, None, "Parallel jobs.  [default: one per core]"),
    value("--scheduler", "ADDRESS", "Run the jobs on a Dask cluster."),
)


def opened_jobs(function: Command) -> Command:
    """Give a command --nj and --scheduler as one argument, `jobs`, which is open while it runs."""

    @jobs
    @functools.wraps(function)
    def wrapper(nj: int | None, scheduler: str | None, **arguments: Any) -> None:
        with open_jobs(nj, scheduler) as opened:
            function(jobs=opened, **arguments)

    return wrapper


normalize = switch(
    "--normalize", "Count no errors of case, punctuation, script or the spelling of numbers."
)
_READING_TRANSCRIPTS = all_of(
    value("--format", "NAME", "The format of the input.  [default: detect]"),
    file(
        "--utt2spk", "Each utterance's speaker or recording.  [default: the one beside the input]"
    ),
)
_READING_SCORES = all_of(
    number("--lmwt", POSITIVE, None, "Kaldi's LM weight, for formats with two scores."),
    number("--wip", Finite(-1e6, 1e6), None, "Kaldi's word insertion penalty."),
    number("--max-paths", COUNT, None, f"Paths per lattice.  [default: {DEFAULT_PATHS}]"),
    file("--words", "Kaldi's words.txt, where words are numbers."),
    file("--manifest", "The manifest of NeMo's beams."),
    number("--beam-size", COUNT, None, "Lines per utterance in NeMo's beams."),
    switch("--ignore-scores", "Use ranks in place of the lists' scores."),
    value(
        "--score-column", "NAME", "The column of the recognizer's score.  [default: by its name]"
    ),
    click.option(
        "--scale",
        type=click.Choice(SCALES),
        help="What that score is: a sum of logs, a mean log, a probability or a cost.",
    ),
)


def _as_list_file(function: Command) -> Command:
    """Turn the argument `lists` and its reading options into one `ListFile`."""

    @functools.wraps(function)
    def wrapper(lists: str, **arguments: Any) -> None:
        from asrlm.formats.reading import ListFile

        names = arguments.keys() & {field.name for field in fields(ReadOptions)}
        options = ReadOptions(**{name: arguments.pop(name) for name in names})
        function(lists=ListFile(lists, options), **arguments)

    return wrapper


lists = all_of(click.argument("lists"), _READING_TRANSCRIPTS, _READING_SCORES, _as_list_file)
transcripts = all_of(
    click.argument("lists", metavar="TRANSCRIPTS"), _READING_TRANSCRIPTS, _as_list_file
)


def named_files(
    values: tuple[str, ...], flag: str, unnamed: Callable[[int], str] | None = None
) -> dict[str, str]:
    """Parse repeated NAME=FILE values. `unnamed` makes a name from a value's place."""
    files: dict[str, str] = {}
    for place, value in enumerate(values, 1):
        name, equals, path = value.partition("=")
        if not equals or not name.replace("-", "_").isidentifier():
            if unnamed is None:
                raise click.BadParameter(f"write it as NAME={value}", param_hint=flag)
            name, path = unnamed(place), value
        if name in files:
            raise click.BadParameter(f"the name {name} is given twice.", param_hint=flag)
        files[name] = path
    return files


def named_lms(values: tuple[str, ...], has_trigram: bool) -> dict[str, str]:
    """Name the --lm files. Unless a model folder has the trigram, the first stands in for it."""
    return named_files(
        values, "--lm", lambda place: f"lm{place}" if has_trigram or place > 1 else "trigram"
    )


def model_keywords(flags: dict[str, Any], weights: "Weights | None" = None) -> dict[str, Any]:
    """Turn flags into the API's keywords. An option may be for a model that `weights` record."""
    from asrlm.pretrained.llm.model import LLM

    def path_of(kind: str, flag: str, given: str | None) -> Any:
        record = weights.tuned_with.record(kind) if weights and given is None else None
        return record.existing_path(flag) if record else given

    flags = flags | {
        "lms": named_lms(flags["lms"], bool(flags["model"]) or "lm1" in (weights or ()))
    }
    prompt, device, budget = (flags.pop(name, None) for name in ("prompt", "device", "llm_budget"))
    if prompt is not None or device or budget:
        if path := path_of("llm", "--llm ", flags["llm"]):
            flags["llm"] = LLM(path, prompt=prompt, budget=budget, device=device)
        elif prompt or device or budget:
            raise click.UsageError("--prompt, --device and --llm-budget need --llm.")
    weighting = flags.pop("weighting", None)
    if weighting and (path := path_of("folder", "-m ", flags["model"])):
        from asrlm.trained.model import Model  # imports numba

        flags["model"] = Model(path, weighting=weighting)
    return flags | {"model": flags["model"] or None}

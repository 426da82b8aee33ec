"""The layout of --help: everyday flags and commands first, and the others under their headings."""

import re
from collections.abc import Callable, Mapping

import click

MAIN, NEURAL, RESEARCH = "Options", "The neural model", "The analyzer, and the papers' variants"
_SECTIONS = {
    MAIN: "",
    "Any other pretrained model": "llm prompt llm-budget device",
    NEURAL: "",
    RESEARCH: "weighting",
    "Reading the input": """format layout hyp-layout encoding utt2spk scale score-column
        ignore-scores lmwt wip max-paths words manifest beam-size""",
    "Jobs": "nj scheduler",
}
_FIRST = (
    "--output",
    "--kind",
    "--mlm",
    "--model",
    "--weights",
    "--ref",
    "--hotwords",
    "--with",
    "--script",
    "--homophones",
    "--domain",
)
# click would show every bound, such as [x>=1]. Those that a user must know are in the help texts.
_BOUNDS = re.compile(r"(  \[|; )[-\d.e<=]*x[<>=]+[-\d.e]+\]$")
_METAVARS = {"INTEGER RANGE": "N", "FLOAT RANGE": "X"}


class SectionedCommand(click.Command):
    own_sections: Mapping[str, str] = {}  # the flags that only this command has there, by heading

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        title_of = {
            f"--{flag}": title
            for title, flags in (*_SECTIONS.items(), *self.own_sections.items())
            for flag in flags.split()
        }
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _SECTIONS}
        for option in sorted(self.get_params(ctx), key=_place):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections[title_of.get(option.opts[-1], MAIN)].append(_plain(*record))
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def get_short_help_str(self, limit: int = 0) -> str:
        """The whole first paragraph. The list of commands wraps it, where click would cut it."""
        return " ".join((self.help or "").split("\n\n")[0].split())


Layout = Callable[[SectionedCommand], SectionedCommand]


def _place(option: click.Parameter) -> int:
    return _FIRST.index(option.opts[-1]) if option.opts[-1] in _FIRST else len(_FIRST)


def _plain(flags: str, text: str) -> tuple[str, str]:
    for metavar, short in _METAVARS.items():
        flags = flags.replace(metavar, short)
    return flags, _BOUNDS.sub(lambda bounds: "]" if bounds[1] == "; " else "", text)


def with_sections(sections: Mapping[str, str]) -> Layout:
    def lay_out(command: SectionedCommand) -> SectionedCommand:
        command.own_sections = sections
        return command

    return lay_out


class OrderedGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

"""The layout of --help: everyday flags and commands first, and the others under their headings."""

import click

_SECTIONS = {
    "A pretrained model": "llm prompt llm-budget device",
    "The neural model": "neural epochs minutes seed threads",
    "Reading the input": """format layout encoding utt2spk scale score-column ignore-scores lmwt wip
        max-paths words manifest beam-size""",
    "Jobs": "nj scheduler",
    "For research: the papers' variants": """weighting predictors analyzer structure treebank cilin
        teacher estimator guide direction top""",
}
_SECTION_OF = {f"--{flag}": title for title, flags in _SECTIONS.items() for flag in flags.split()}
_FIRST = (
    "--output",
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


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        sections |= {title: [] for title in _SECTIONS}
        for option in sorted(self.get_params(ctx), key=_place):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections[_SECTION_OF.get(option.opts[-1], "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _place(option: click.Parameter) -> int:
    return _FIRST.index(option.opts[-1]) if option.opts[-1] in _FIRST else len(_FIRST)


class OrderedGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

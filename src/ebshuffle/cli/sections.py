"""A command's options under headings, so that a newcomer can stop after the first."""

from __future__ import annotations

import click

# In the order in which they are shown. A command shows those of its options that are listed.
SECTIONS = {
    "Start here: name the units, and give one pair of columns": (
        "id estimate se successes trials count exposure output report help"
    ),
    "Published figures: limits, p-values, ratios and suppressed counts": (
        "lower upper given-level pvalue t moe variance df ratio suppressed selected"
    ),
    "Two arms": "control-successes control-trials mean sd n control-mean control-sd control-n",
    "A row for each record": "formula family levels value outcome event weights adjust",
    "What you know about the units": (
        "covariate category nested crossed ordered period cyclic dihedral adjacent map map-id "
        "strata strata-quantiles by-precision around"
    ),
    "Several outcomes, and time": "wide joint correlation panel forecast contrast",
    "A row for each match": "pairs result margin cluster time",
    "Verdicts": "flags target grades versus as-ratio funnel",
    "Ranks, chances and tests": "ranks top ascending within above loss null fdr alternative lfsr",
    "More about the output": "level summary effects keep per measure units raw-labels",
    "Learn once, and judge later": "save learn-from update",
    "Which rows, and many fits": "where exclude by jobs scheduler",
    "Reading the file": (
        "sheet delimiter decimal encoding missing header no-header day-first month-first"
    ),
    "The method": "method engine seed",
}
OF_OTHER_TABLES = list(SECTIONS)[: list(SECTIONS).index("A row for each match")]


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(parameter.opts, key=len).removeprefix("--"): record
            for parameter in self.get_params(ctx)
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx))
        }
        sections = {
            heading: [records.pop(name) for name in names.split() if name in records]
            for heading, names in SECTIONS.items()
        }
        for heading, rows in (sections | {"Other options": list(records.values())}).items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

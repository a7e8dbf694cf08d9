#!/usr/bin/env python3
"""Rewrite the tables of docs/reference.md from the commands themselves."""

import re
from pathlib import Path

import click

from seisrecon.cli import COMMANDS, main

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
MARKER = "<!-- The rest is written by scripts/write_reference.py. -->"
OWN = "Of one command"
IN_HELP_ONLY = ("synth", "degrade")  # they make test data, and no job has their options
# Families of options that share a row: a pattern for their flags, and the row's text.
FAMILIES = {
    r"--\S+-word NAME": "Where that value is, if not in its standard word.",
    r"--find-": "Leave out that search. Narrow bands are bias, swell and hum.",
    r"--fm(in|ax)": "The band; by default from the spectrum.",
    r"--tm(in|ax)": "Keep only the samples between these times.",
    r"--\w+-origin": "The first source, fixed receiver or bin centre, in the file's coordinates.",
    r"--\w+-count": "How many along each grid axis.",
    r"--\w+-spacing": "In the file's unit of length; may be finer than recorded.",
    r"\w+ --json": "Print JSON; snr adds the SNR by frequency.",
    r"\w+ --shard": "Be the Ith of N commands that share the step; I counts from 0.",
}


def cell(text: str) -> str:
    return text.replace("|", "\\|")


def rows_of(options: dict[str, str]) -> dict[str, str]:
    """From flags with their help to cells: a family in one row, with its placeholder once."""
    members: dict[str, list[str]] = {}
    for flag in options:
        family = next((pattern for pattern in FAMILIES if re.match(pattern, flag)), flag)
        shown = flag.rpartition(" / ")[2] if family in FAMILIES else flag  # only the --no- form
        members.setdefault(family, []).append(shown)
    rows = {}
    for family, flags in members.items():
        names = [re.sub(r"(--\S+) .*", r"\1", flag) for flag in flags[:-1]] + flags[-1:]
        rows[", ".join(f"`{name}`" for name in names)] = FAMILIES.get(family) or options[family]
    return rows


def tables() -> str:
    commands = ["## Commands", "", "| Command | Does |", "| --- | --- |"]
    sections: dict[str, dict[str, str]] = {}
    for name, (_, purpose) in COMMANDS.items():
        command = main.get_command(click.Context(main), name)
        assert command is not None
        context = click.Context(command)
        commands.append(
            f"| `{name} {' '.join(command.collect_usage_pieces(context)[1:])}` | {purpose} |"
        )
        for option in command.params if name not in IN_HELP_ONLY else ():
            if isinstance(option, click.Option) and (record := option.get_help_record(context)):
                title, text = getattr(option, "section", OWN), record[1].replace("  ", " ")
                text = text.removesuffix(" [default: auto]")
                flag = f"{name} {record[0]}" if title == OWN else record[0]
                sections.setdefault(title, {})[flag] = text
    lines = commands
    for title in sorted(sections, key=lambda title: title == OWN):
        rows = rows_of(sections[title])
        lines += ["", f"## {title}", "", "| Option | Meaning |", "| --- | --- |"]
        lines += [f"| {cell(flag)} | {cell(text)} |" for flag, text in rows.items()]
    return "\n".join(lines) + "\n"


def page() -> str:
    return f"{PAGE.read_text(encoding='utf-8').partition(MARKER)[0]}{MARKER}\n\n{tables()}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

#!/usr/bin/env python3
"""Rewrite the tables of docs/reference.md from the commands themselves."""

from pathlib import Path

import click

from seisrecon.cli import COMMANDS, main

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
MARKER = "<!-- The rest is written by scripts/write_reference.py. -->"
OWN = "Of one command"
IN_HELP_ONLY = ("synth", "degrade")  # they make test data, and no job has their options
HEADER_WORD = "NAME|BYTE[:TYPE]"


def cell(text: str) -> str:
    return text.replace("|", "\\|")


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
                flag = f"{name} {record[0]}" if title == OWN else record[0]
                sections.setdefault(title, {})[flag] = text
    lines = commands
    for title in sorted(sections, key=lambda title: title == OWN):
        rows = {f"`{flag}`": text for flag, text in sections[title].items()}
        if words := [flag for flag in rows if HEADER_WORD in flag]:
            rows = {flag: text for flag, text in rows.items() if flag not in words}
            names = ", ".join(flag.replace(f" {HEADER_WORD}", "") for flag in words)
            rows[names] = f"Where that value is, if not in its standard word: `{HEADER_WORD}`."
        lines += ["", f"## {title}", "", "| Option | Meaning |", "| --- | --- |"]
        lines += [f"| {cell(flag)} | {cell(text)} |" for flag, text in rows.items()]
    return "\n".join(lines) + "\n"


def page() -> str:
    return f"{PAGE.read_text(encoding='utf-8').partition(MARKER)[0]}{MARKER}\n\n{tables()}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

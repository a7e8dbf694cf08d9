#!/usr/bin/env python3
"""Rewrite the tables of docs/reference.md from the commands themselves."""

from pathlib import Path

import click

from seisrecon.cli import COMMANDS, main

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
MARKER = "<!-- The rest is written by scripts/write_reference.py. -->"
OWN = "Of one command"


def cell(text: str) -> str:
    return text.replace("|", "\\|")


def tables() -> str:
    commands = ["## Commands", "", "| Command | Does |", "| --- | --- |"]
    sections: dict[str, tuple[list[str], dict[str, str]]] = {}
    for name, (_, purpose) in COMMANDS.items():
        command = main.get_command(click.Context(main), name)
        assert command is not None
        context = click.Context(command)
        commands.append(
            f"| `{name} {' '.join(command.collect_usage_pieces(context)[1:])}` | {purpose} |"
        )
        for option in command.params:
            if isinstance(option, click.Option) and (record := option.get_help_record(context)):
                title, text = getattr(option, "section", OWN), record[1].replace("  ", " ")
                users, rows = sections.setdefault(title, ([], {}))
                users.append(f"`{name}`")
                rows[f"{name} {record[0]}" if title == OWN else record[0]] = text
    lines = commands
    for title in sorted(sections, key=lambda title: title == OWN):
        users, rows = sections[title]
        lines += ["", f"## {title}", ""]
        if title != OWN:
            lines += [f"For {', '.join(dict.fromkeys(users))}.", ""]
        lines += ["| Option | Meaning |", "| --- | --- |"]
        lines += [f"| `{cell(flag)}` | {cell(text)} |" for flag, text in rows.items()]
    return "\n".join(lines) + "\n"


def page() -> str:
    return f"{PAGE.read_text(encoding='utf-8').partition(MARKER)[0]}{MARKER}\n\n{tables()}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

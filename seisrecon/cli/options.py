"""Flags made from the settings models, so that each option is declared once."""

import os
import re
import typing
from collections.abc import Callable, Container, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import click
from pydantic.fields import FieldInfo

from seisrecon.settings.base import Options, flag
from seisrecon.settings.checking import Model, validated

FILE = click.Path(path_type=Path, readable=False)
inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=FILE)
output = click.argument("output", type=FILE)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
PLACEHOLDERS = {int: "N", float: "X", Path: "FILE"}
# What a newcomer needs, by command. It is listed first, and then the sections nearest to its job.
_FILLING = ("regularize", "at", "source_spacing", "report", "method", "jobs", "overwrite")
COMMONEST = {
    "interpolate": _FILLING,
    "slice": _FILLING,
    "inspect": ("map", "json", "regularize", "at"),
    "denoise": ("report", "noise", "flag_only", "sensitivity", "replace_recorded", "overwrite"),
}
FIRST_SECTIONS = {
    "interpolate": ("Output positions", "Grid", "Results"),
    "denoise": ("Repairs", "Results"),
}


class Flag(click.Option):
    section = "Options"


class Command(click.Command):
    """Lists its flags by section."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        named = {option.opts[0]: option for option in options}
        common = map(flag, COMMONEST.get(self.name or "", ()))
        first = [named[name] for name in common if name in named]
        titles = ("Options", *FIRST_SECTIONS.get(self.name or "", ()))
        sections: dict[str, list[click.Option]] = {"Start here": first}
        sections |= {title: [] for title in titles}
        for option in options:
            if option not in first:
                title = "General" if "--help" in option.opts else "Options"
                sections.setdefault(getattr(option, "section", title), []).append(option)
        sections["General"] = sections.pop("General", [])
        for section, group in sections.items():
            if rows := [row for option in group if (row := option.get_help_record(ctx))]:
                with formatter.section(section):
                    formatter.write_dl(rows)


def command(
    name: str, *groups: type[Options], unlisted: Container[str] = ()
) -> Callable[[Callable[..., None]], click.Command]:
    """The `unlisted` options are parsed, so that the command can say why it has no use for them."""

    def decorate(function: Callable[..., None]) -> click.Command:
        made = click.command(name, cls=Command)(function)
        for group in groups:
            for key, field in group.model_fields.items():
                made.params.append(option := _flag(key, field, group))
                option.hidden = key in unlisted
        return made

    return decorate


def settings_from(model: type[Model], values: Mapping[str, Any]) -> Model:
    return validated(model, given(values))


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, ())}


def _flag(name: str, field: FieldInfo, group: type[Options]) -> Flag:
    text, kinds = field.description or "", list(_kinds(field.annotation))
    if field.annotation is bool:
        switch = f"{flag(name)}/--no-{flag(name)[2:]}" if field.default else flag(name)
        option = Flag([switch], is_flag=True, default=None, help=text)
    else:
        choices = "|".join(kind for kind in kinds if isinstance(kind, str))
        placeholder = field.examples[0] if field.examples else choices or PLACEHOLDERS[kinds[0]]
        if field.default not in (None, (), 0):
            text += "  [default: {}]".format(re.sub(r"\.0$", "", str(field.default)))
        is_repeated = Path in kinds and field.default == ()
        option = Flag([flag(name)], metavar=placeholder, multiple=is_repeated, help=text)
        if Path in kinds:
            option.type = click.types.FuncParamType(_from_home)
    option.section = group.__doc__ or option.section
    return option


def _from_home(name: str) -> str:
    """The shell leaves the ~ in --work=~/folder as it is."""
    return name if os.path.lexists(name) else os.path.expanduser(name)  # noqa: PTH111


def _kinds(annotation: Any) -> Iterator[Any]:
    """The plain types and literal values within a type."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        yield from arguments
    elif origin is None:
        yield annotation
    else:
        for argument in arguments[:1] if origin is typing.Annotated else arguments:
            yield from _kinds(argument)

"""Printing a summary, as text or as one JSON object."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path

import click

from ..formats.analysis import Analysis
from ..formats.results import Result
from ..formats.summary import Summary

_WIDTH = 100


def show_result(result: Result, as_json: bool, more_warnings: Sequence[str] = ()) -> None:
    """With `as_json`, standard output is the one object, and warnings go to standard error as well."""
    warnings = list(dict.fromkeys([*result.summary["warnings"], *more_warnings]))
    if as_json:
        click.echo(json.dumps(result.summary | {"warnings": warnings}, allow_nan=False))
    else:
        click.echo("\n\n".join(_text(section) for section in result.sections() if section))
    for warning in warnings:
        click.echo(("" if as_json else "\n") + _paragraph(f"Warning: {warning}"), err=as_json)


def offer_profile(result: Result) -> None:
    """Say how to keep the calibration that a session's fit has found."""
    if isinstance(result, Analysis) and result.summary["instrument"] and (session := result.tomogram.session):
        again = f"labtomo analyze {session.path}" if result.profile is None else "this command with"
        click.echo(
            "\n" + _paragraph(f"To keep the calibration that was found: {again} --save-profile NEW.toml")
        )


def print_written(paths: list[Path], summary: Summary, as_json: bool) -> None:
    for warning in summary["warnings"]:
        click.echo(_paragraph(f"Warning: {warning}"), err=True)
    if as_json:
        click.echo(json.dumps({"files": list(map(str, paths)), "warnings": summary["warnings"]}))
    else:
        click.echo("\n".join(_printable(f"Wrote {path}") for path in paths))


def _text(section: list[tuple[str, ...]] | str) -> str:
    return "\n".join(map(_paragraph, section.split("\n"))) if isinstance(section, str) else _table(section)


def _paragraph(text: str) -> str:
    return textwrap.fill(
        _printable(text), _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _printable(text: str) -> str:
    """Labels come from files, and must not be able to drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _table(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(_printable("  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)

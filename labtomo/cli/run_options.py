"""The options that several commands share."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from ..limits import MAX_COUNT

Command = TypeVar("Command", bound=Callable[..., Any])

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _counts(text: str) -> float:
    if not 1 <= (counts := _number(text)) <= MAX_COUNT:
        raise click.BadParameter(f"'{text}'. Give a number from 1 to {MAX_COUNT:g}, such as 1e5.")
    return counts


def _precision(text: str) -> float:
    if not 0 < (precision := _number(text)) < 1:
        raise click.BadParameter(f"'{text}'. Give an infidelity between 0 and 1, such as 1e-3.")
    return precision


def _seconds(text: str) -> float:
    number, unit = re.split(r"\s*(?=[a-z]*$)", text.strip().lower(), maxsplit=1)
    if not 0 < (seconds := _number(number) * _SECONDS_IN.get(unit, math.nan)) < math.inf:
        raise click.BadParameter(f"'{text}'. Give a time such as 90s, 30m or 8h.")
    return seconds


def _key_and_value(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise click.BadParameter(f"'{text}'. Write KEY=VALUE, such as min_block=500.")
    try:
        return key, json.loads(value)
    except (ValueError, RecursionError):
        return key, value


def stacked(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several, which the help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def protocol_options(help: str) -> Callable[[Command], Command]:
    return click.option(
        "--option", "options", type=_key_and_value, multiple=True, metavar="KEY=VALUE", help=help
    )


def precision_option(*, hidden: bool = False) -> Callable[[Command], Command]:
    help = "Stop once the infidelity is very likely below E, such as 1e-3."
    return click.option("--precision", type=_precision, metavar="E", help=help, hidden=hidden)


new_run_options = stacked(
    click.argument("profile"),
    click.option("--dry-run", is_flag=True, help="Simulate the bench. No instrument is touched."),
    click.option("--wire", is_flag=True, help="In a dry run, use the real drivers against emulators."),
    click.option("--state", metavar="T", help="In a dry run, the source's state."),
    click.option(
        "--draw-errors",
        is_flag=True,
        help="In a dry run, draw the bench's hidden errors from its uncertainty.",
    ),
    click.option("--seed", type=click.IntRange(min=0), metavar="S", help="Makes the run repeatable."),
    click.option(
        "--out",
        type=Path,
        metavar="FILE",
        help="The session. By default named after time, profile and protocol.",
    ),
)
run_options = stacked(
    click.option(
        "--counts",
        type=_counts,
        metavar="N",
        help="The whole run's budget, in detected counts (copies, for protocols counted so).",
    ),
    click.option(
        "--time-limit",
        "seconds",
        type=_seconds,
        metavar="TIME",
        help="The whole run's bench time, such as 90s, 30m or 8h. Pauses do not count.",
    ),
    click.option("--target", metavar="T", help="A state or a gate to give the fidelity with."),
    click.option("--note", "notes", multiple=True, metavar="TEXT", help="Put a note in the session."),
    click.option(
        "--retries",
        type=click.IntRange(min=0),
        metavar="N",
        help="Reconnections in a row before a fault ends the run. By default 5.",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
)

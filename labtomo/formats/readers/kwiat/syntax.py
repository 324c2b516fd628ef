"""Quantum-Tomography's text files. They look like Python, and are parsed, never run."""

import re
import tomllib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ....arrays import ComplexArray
from ....errors import InputError
from ....limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from ..common.draft import check_limit, shorten
from ..common.numbers import parse_number

_NAME = r"""conf[ \t]*\[[ \t]*['"‘’“”][ \t]*(\w+)[ \t]*['"‘’“”][ \t]*\]|conf\.(\w+)|(?!dtype)(\w+)"""
_ASSIGNMENT = re.compile(rf"(?:^|;)[^\S\n]{{0,80}}(?:{_NAME})[^\S\n]*=", re.MULTILINE | re.IGNORECASE)
_SIGNATURE = re.compile(
    r"^[^\S\n]{0,80}(tomo_input\s*=|conf\s*\[\s*\S\w+\S\s*\]\s*=|conf\.\w+\s*=)", re.MULTILINE | re.IGNORECASE
)
_SIGNATURE_WITHIN = 100_000
_TOML_SIGNATURE = re.compile(
    r"^[ \t\"']{0,80}(get_bell_settings|do_(drift|accidental)_correction|do_error_estimation)\W{0,80}=",
    re.MULTILINE,
)
_INERT = re.compile(r"[#%].*|^[ \t]{0,80}(?:import |from \S+ import |print\().*", re.MULTILINE)
_WRAPPER = re.compile(r"\s*(?:(?:np\.|numpy\.)?(?:as)?array[ \t]*\(\s*)?")
_TOKEN = re.compile(r"[\[\]]|[^\[\]]+")
_FILLER = re.compile(r"(np\.|numpy\.)?array|[\s,;()\\]")
_CLOSING = re.compile(r"[\s,);]*(?:dtype\s*=\s*[\w.'\"]+[\s,);]*)?")
_NO_CORRECTION = re.compile(r"(?:np|numpy)\.(?:ones|eye|identity)\([\d\s*]+\)|none|\[?\s*\]", re.IGNORECASE)
_ON, _OFF = ("1", "true", "yes", "on"), ("0", "false", "no", "off")


@dataclass(frozen=True)
class Entry:
    """The right-hand side of one assignment."""

    file: str
    name: str
    text: str
    line: int | None = None

    @property
    def place(self) -> str:
        return f"{self.file}{'' if self.line is None else f', line {self.line}'}, {shorten(self.name)}"

    @property
    def word(self) -> str:
        return self.text.strip().strip(";'\"‘’“” \n")

    def switch(self) -> bool:
        if (value := self.word.lower().removesuffix(".0")) not in _ON + _OFF:
            raise InputError(f"{self.place}: '{shorten(self.word)}' is neither on nor off. Write 1 or 0.")
        return value in _ON

    def array(self) -> ComplexArray | None:
        """None if the value is empty, or spells out that nothing is corrected."""
        return None if _NO_CORRECTION.fullmatch(self.word) else self.rows()[0]

    def rows(self) -> tuple[ComplexArray, list[int]]:
        """The numbers, and the line that each innermost list starts on."""
        if "[" not in self.text:
            return np.array(self._numbers(self.word, self.line or 1)[:2]).squeeze(), []
        start = self.text.index("[")
        if not _WRAPPER.fullmatch(self.text[:start]):
            raise self._not_run(self.text[:start], self.line or 1)
        if self.text.count("[") > self.text.count("]"):
            raise InputError(f"{self.place}: a '[' is never closed. The file may be cut short.")
        nested, lines = self._nested(start)
        try:
            return np.array(nested, dtype=complex), lines
        except (TypeError, ValueError):
            raise InputError(f"{self.place}: the brackets do not form a table. Check them.") from None

    def _nested(self, start: int) -> tuple[list[Any], list[int]]:
        stack: list[list[Any]] = [[]]
        lines: list[int] = []
        line, width = (self.line or 1) + self.text.count("\n", 0, start), 0
        for token in _TOKEN.finditer(self.text, start):
            text = token[0]
            if text == "[":
                if len(stack) > 3:
                    raise InputError(
                        f"{self.place}: lists are nested more than three deep. Check the brackets."
                    )
                stack[-1].append([])
                stack.append(stack[-1][-1])
            elif text == "]":
                stack.pop()
                if len(stack) == 1:
                    break
            elif _FILLER.sub("", text):
                lines.append(line + text.count("\n", 0, len(text) - len(text.lstrip())))
                stack[-1].extend(self._numbers(text, lines[-1]))
                width = width or len(stack[-1])
                if len(stack[-1]) != width:
                    raise InputError(
                        f"{self.file}, line {lines[-1]}: "
                        f"row {len(lines)} of {self.name} has {len(stack[-1])} "
                        f"numbers, but the first has {width}. Correct it."
                    )
            line += text.count("\n")
        if rest := _CLOSING.sub("", self.text[token.end() :], count=1):
            raise self._not_run(rest, line + self.text.count("\n", token.end(), -len(rest)))
        return stack[0][0], lines

    def _numbers(self, text: str, line: int) -> list[complex]:
        text = re.sub(r"np\.(?:float|complex|int)\d*|['\"\\]", "", text).strip().rstrip(",")
        numbers = []
        for piece in (
            text.split(",") if "," in text or parse_number(text) is not None else text.split() or [""]
        ):
            number = parse_number(piece.strip())
            if number is None:
                number = parse_number(piece.strip().removeprefix("(").removesuffix(")"))
            if number is None:
                raise self._not_run(piece, line)
            numbers.append(number)
        return numbers

    def _not_run(self, text: str, line: int) -> InputError:
        place = self.file if self.line is None else f"{self.file}, line {line}"
        return InputError(
            f"{place}: '{shorten(text.strip())}' in {shorten(self.name)} is not a plain number. "
            "The file is read, never run: write the numbers out."
        )


Entries: TypeAlias = dict[str, Entry]
"""By name in lower case without underscores."""


def key_of(name: str) -> str:
    return name.lower().replace("_", "")


def parse_entries(text: str, file: str) -> Entries | None:
    """The assignments of a conf, data or eval file, or of a conf.toml. None for any other text."""
    if _SIGNATURE.search(text, 0, _SIGNATURE_WITHIN):
        return _assignments(text, file)
    if len(text) < _SIGNATURE_WITHIN and _TOML_SIGNATURE.search(text):
        try:
            return {
                key_of(name): Entry(file, name, str(value)) for name, value in tomllib.loads(text).items()
            }
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file}: not valid TOML ({error}). Correct it.") from None
    return None


def _assignments(text: str, file: str) -> Entries:
    check_limit(file, max(text.count("\n"), text.count("[")), MAX_ROWS, "rows")
    check_limit(file, text.count(",") + text.count(" ") / 2, MAX_CELLS, "numbers")
    check_limit(file, text.count("="), MAX_COLUMNS, "assignments")
    text = _INERT.sub("", text)
    starts = list(_ASSIGNMENT.finditer(text))
    ends = [found.start() for found in starts[1:]] + [len(text)]
    entries: Entries = {}
    for found, end in zip(starts, ends, strict=False):
        name = found[1] or found[2] or found[3]
        entry = Entry(file, name, text[found.end() : end], text.count("\n", 0, found.end()) + 1)
        if key_of(name) == "tomoinput" and "tomoinput" in entries:
            raise InputError(f"{entry.place}: assigned a second time. Keep one tomogram in each file.")
        entries[key_of(name)] = entry
    return entries

"""A JSON document that can say on which line each of its values stands."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....errors import InputError
from ....limits import MAX_CELLS, MAX_NESTING, MAX_ROWS
from ..common.draft import check_limit, shorten
from ..common.numbers import checked_reals, parse_number

Trail: TypeAlias = tuple[str | int, ...]
"""The keys and indices that lead from the top to a value."""

_TOKEN_START = re.compile(r"[^\s,:]")
_STRING_OR = r'("(?:[^"\\\n]|\\.)*+"?)|'
_COMMENT = re.compile(_STRING_OR + r"(?://|#).*|/\*(?s:.*?)(?:\*/|\Z)")
_PRINTED = re.compile(
    r"(?mi)^ *(\w{1,16}\b)?(?!\()[ \t:=,]*+(?:Counter\()?(\{ *[\"']?[0-9][^{}\n]*\})\)?,? *$"
)
_TRAILING_COMMA = re.compile(_STRING_OR + r",(?=\s*+[\]}])")


@dataclass(frozen=True)
class Document:
    file: str
    text: str
    top: Any

    def at(self, trail: Trail) -> Any:
        node = self.top
        for depth, step in enumerate(trail):
            if isinstance(step, str) and not (isinstance(node, dict) and step in node):
                raise InputError(f"{self.where(trail[:depth])}: '{shorten(step)}' is missing. Add it.")
            node = node[step]
        return node

    def where(self, trail: Trail) -> str:
        steps = "".join(f"[{step}]" if isinstance(step, int) else f"['{shorten(step)}']" for step in trail)
        line = self.text.count("\n", 0, self._offset(trail)) + 1
        return f"{self.file}, line {line}, {steps}" if trail else self.file

    def _offset(self, trail: Trail) -> int:
        decode = json.JSONDecoder(parse_int=float, strict=False).raw_decode

        def skip(position: int) -> int:
            found = _TOKEN_START.search(self.text, position)
            return found.start() if found else position

        position = skip(0)
        for step in trail:
            position, index = skip(position + 1), 0
            while self.text[position] not in "]}":
                key: Any = index
                if isinstance(step, str):
                    key, end = decode(self.text, position)
                    position = skip(end)
                if key == step:
                    break
                position, index = skip(decode(self.text, position)[1]), index + 1
        return position

    def numbers(self, trail: Trail) -> ComplexArray:
        """A number or nested lists of them. Complex ones are strings such as "1j"."""
        try:
            return np.array(_numbers(self.at(trail)), dtype=complex)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"{self.where(trail)}: '{shorten(self.at(trail))}' is not a number or a table of numbers. "
                "Correct it."
            ) from None

    def reals(self, trail: Trail, what: str) -> FloatArray:
        return checked_reals(self.numbers(trail), what, lambda _: self.where(trail))

    def real(self, trail: Trail, what: str) -> float:
        values = self.reals(trail, what)
        if values.size != 1:
            raise InputError(f"{self.where(trail)}: the {what} must be one number.")
        return float(values.item())


def _numbers(node: Any) -> Any:
    if isinstance(node, list):
        return [_numbers(item) for item in node]
    number = parse_number(node) if isinstance(node, str) else node
    if not isinstance(number, float | complex):
        raise TypeError
    return number


def looks_like_json(text: str) -> bool:
    return re.match(r"(?:\s|(?://|#).*+|/\*(?s:.*?)\*/)*+(?:\{|\[\s*[\[{\]])", text[:100_000]) is not None


def printed_dictionaries(text: str, file: str) -> str:
    """Count dictionaries that were printed one on each line become a JSON list, on the same lines.

    So does one list of them under a few lines of title. Any other text is left as it is.
    """
    if looks_like_json(text) and not re.match(r"\s*\{[^\n{]*\}\s*\n\s*\{", text[:100_000]):
        return text
    if titled := re.match(r"(?:[^\n{]*\n){1,20}(?=\[\{\s*[\"'](?:0x)?\d)", text[:100_000]):
        return "\n" * titled[0].count("\n") + text[titled.end() :]
    if len(_PRINTED.findall(text[:100_000])) < max(2, text[:100_000].count("{") / 2):
        return text
    lines = []
    check_limit(file, text.count("\n"), MAX_ROWS, "rows")
    for number, line in enumerate(text.replace("\u00a0", " ").split("\n"), start=1):
        found = _PRINTED.match(line)
        if not found and re.search("[{}]", line):
            raise InputError(
                f"{file}, line {number}: not one dictionary of counts like the others. Correct it."
            )
        # Keys that were printed as numbers need quotes.
        counts = re.sub(r"([{,]\s*)(\d+):", r'\1"\2":', found[2].replace("'", '"')) if found else ""
        lines.append(f'["{found[1]}", {counts}],' if found and found[1] else counts and counts + ",")
    return "[" + "\n".join(lines).rstrip().removesuffix(",") + "]"


def parse_json(text: str, file: str) -> Document:
    """Every number becomes a float. Comments, trailing commas and a printed Python dict are forgiven."""
    check_limit(file, text.count(","), MAX_CELLS, "values")
    check_limit(file, text.count("[") + text.count("{"), MAX_ROWS, "lists and objects")
    try:
        try:
            top = _decoded(text, file)
        except json.JSONDecodeError:
            text = text if '"' in text else text.replace("'", '"')
            text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
            text = _TRAILING_COMMA.sub(lambda found: found[1] or "", text)
            if re.match(r"\s*\{.*\}\s*\n\s*\{", text[:100_000]):  # One record on each line.
                text = "[" + re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", text) + "]"
            top = _decoded(text, file)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Correct it; the file may be cut short."
        ) from None
    except RecursionError:
        raise _too_deep(file) from None
    level = [top]
    for _ in range(MAX_NESTING):
        children = (
            node.values() if isinstance(node, dict) else node
            for node in level
            if isinstance(node, dict | list)
        )
        level = [child for group in children for child in group if isinstance(child, dict | list)]
    if level:
        raise _too_deep(file)
    return Document(file, text, top)


def _decoded(text: str, file: str) -> Any:
    def unique(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
        merged = dict(pairs)
        if len(merged) < len(pairs):
            [(twice, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{file}: the key '{shorten(twice)}' occurs twice in one object. Merge the two.")
        return merged

    return json.loads(text, parse_int=float, object_pairs_hook=unique, strict=False)


def _too_deep(file: str) -> InputError:
    return InputError(
        f"{file}: nested deeper than the limit of {MAX_NESTING} levels. Is this the right file?"
    )

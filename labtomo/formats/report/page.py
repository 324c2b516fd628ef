"""One self-contained HTML page about a result, and its figures as files."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
from matplotlib.figure import Figure

from ...benches.profiles.keys import flattened
from ...errors import InputError
from ...outfile import check_writable, new_file
from ..summary import Summary
from ..tomogram import Tomogram

Figures: TypeAlias = dict[str, Callable[[], Figure]]
"""What draws each figure, by its file name."""

_FIGURE_FORMATS = ("pdf", "svg", "png")
_DOTS_PER_INCH = 200
_MOST_INCIDENTS = 200
_OPTIONAL = ("tomograms", "shot_noise", "uncertainty", "budget", "instrument", "ranks", "worst")


@dataclass(frozen=True, eq=False)
class Report:
    template: str
    """report/page.html, or one that extends it."""
    sources: Sequence[Tomogram]
    """The first gives the page its title, and each session among them gets a section."""
    summary: Summary
    figures: Figures
    fields: Mapping[str, object]
    """The template's other variables."""

    def write(self, path: Path, *, overwrite: bool = False) -> None:
        with new_file(path, overwrite=overwrite) as scratch:
            scratch.write_text(self._page(), encoding="utf-8", errors="replace")

    def save_figures(self, folder: Path, format: str, *, overwrite: bool = False) -> list[Path]:
        """One file for each figure, in `folder`, which is created if need be."""
        if format not in _FIGURE_FORMATS:
            raise InputError(f"Figures cannot be saved as '{format}'. Use {', '.join(_FIGURE_FORMATS)}.")
        if not self.figures:
            raise InputError(f"{self.sources[0].name}: this result has no figures. Ask for the report alone.")
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be made a folder ({error.strerror}). Choose another place."
            ) from None
        paths = [check_writable(folder / f"{name}.{format}", overwrite=overwrite) for name in self.figures]
        for path, draw in zip(paths, self.figures.values(), strict=True):
            with new_file(path, overwrite=overwrite) as scratch:
                scratch.write_bytes(_render(draw(), format))
        return paths

    def _page(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("labtomo.formats", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["clock"] = lambda time: f"{time:%Y-%m-%d %H:%M:%S %z}"
        # As images, the figures can neither run a script nor clash with each other's ids.
        images = {
            name: base64.b64encode(_render(draw(), "svg")).decode() for name, draw in self.figures.items()
        }
        return environment.get_template(self.template).render(
            {**dict.fromkeys(_OPTIONAL), **self.fields},
            title=Path(self.sources[0].name).name,
            summary=self.summary,
            figures=images,
            session=self.sources[0].session,
            sessions=[source.session for source in self.sources if source.session],
            flatten=_stated,
            most_incidents=_MOST_INCIDENTS,
            now=datetime.now().astimezone(),
            version=metadata.version("labtomo"),
        )


def _render(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A label in a script that the font lacks is drawn as boxes, which is no reason for alarm.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=format, dpi=_DOTS_PER_INCH)
    return buffer.getvalue()


def _stated(table: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Its values by their dotted keys, without the empty ones."""
    return [(key, str(value)) for key, value in flattened(table).items() if value not in (None, [], "")]

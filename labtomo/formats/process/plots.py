"""The report's plots of a process."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...arrays import ComplexArray, FloatArray
from ...quantum.channels import bloch_image

_WIDTH_IN = 9.0
# From Okabe and Ito's palette: one for each axis of the sphere.
_AXIS_COLOURS = ("#D55E00", "#009E73", "#0072B2")
# +x, −x, +y, −y, +z and −z.
_POLES = np.eye(3).repeat(2, axis=0) * np.tile([[1.0], [-1.0]], (3, 1))


def bloch_plot(choi: ComplexArray, poles: Sequence[str]) -> Figure:
    """The sphere of inputs beside its image. `poles` names +x, −x, +y, −y, +z and −z."""
    figure = Figure((_WIDTH_IN, 4.4))
    figure.subplots_adjust(left=0, right=1, bottom=0, top=0.87, wspace=0)
    for place, title in enumerate(("Inputs", "What becomes of them"), start=1):
        axes = figure.add_subplot(1, 2, place, projection="3d", computed_zorder=False)
        _draw_frame(axes, poles if place == 2 else ())
        _draw_image(axes, choi if place == 2 else None, poles)
        axes.set_title(title, y=1.09)
    return figure


def _circle(axis: int) -> FloatArray:
    """(n, 3) the great circle about an axis."""
    angles = np.linspace(0, 2 * np.pi, 181)
    return np.roll(np.stack([0 * angles, np.cos(angles), np.sin(angles)], axis=1), axis, axis=1)


def _draw_frame(axes: Any, poles: Sequence[str]) -> None:
    for axis in range(3):
        axes.plot(*_circle(axis).T, color="#bbbbbb", lw=0.6, zorder=1)
        axes.plot(*np.outer([-1, 1], np.eye(3)[axis]).T, color="#bbbbbb", lw=0.6, ls="--", zorder=1)
    for name, end in zip(poles, _POLES, strict=False):
        axes.text(*end * 1.17, name, color="#888888", ha="center", va="center", fontsize=9, zorder=2)
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    axes.set_box_aspect((1, 1, 1), zoom=1.3)
    axes.set_axis_off()
    axes.view_init(18, 28)


def _draw_image(axes: Any, choi: ComplexArray | None, poles: Sequence[str]) -> None:
    def image(points: FloatArray) -> FloatArray:
        return points if choi is None else bloch_image(choi, points)

    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 49), np.linspace(0, 2 * np.pi, 97))
    sphere = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)
    surface = np.moveaxis(image(sphere), -1, 0)
    axes.plot_surface(
        *surface,
        rstride=4,
        cstride=4,
        shade=False,
        color="#56B4E9",
        alpha=0.12,
        edgecolor="#0072B230",
        lw=0.3,
        zorder=2,
    )
    centre = image(np.zeros(3))
    for index, end in enumerate(image(_POLES)):
        colour = _AXIS_COLOURS[index // 2]
        axes.plot(
            *np.array([centre, end]).T, color=colour, lw=1.6, ls="-" if index % 2 == 0 else ":", zorder=3
        )
        axes.plot(*end[:, None], "o", color=colour, ms=15, zorder=4)
        axes.text(
            *end, poles[index], color="white", ha="center", va="center", fontsize=8, weight="bold", zorder=5
        )

"""The report's plots. Each is a matplotlib Figure of its own, made without pyplot, so any thread may draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from ...arrays import FloatArray
from ...quantum.metrics import fidelity, infidelity, purity
from ..analysis import Analysis
from ..summary import QUANTITY_TITLES

# From Okabe and Ito's palette, which stays distinct to colour-blind readers.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#666666"
_WIDTH_IN = 9.0
_MOST_TICKS, _MOST_ANNOTATED, _MOST_VECTOR_POINTS, _MOST_POINTS = 16, 4, 1500, 30_000


def _panels(count: int, height_in: float, widths: Sequence[float] | None = None) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH_IN, height_in), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False, width_ratios=widths)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, panels


def _ticks(labels: Sequence[str]) -> tuple[range, list[str]]:
    places = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    # A dollar sign would start mathtext.
    return places, [labels[place][:24].replace("$", r"\$") for place in places]


def matrix_plot(analysis: Analysis) -> Figure:
    rho = analysis.estimate.rho
    return heat_maps({"Re ρ": rho.real, "Im ρ": rho.imag}, analysis.labels)


def heat_maps(parts: dict[str, FloatArray], names: Sequence[str]) -> Figure:
    """Square matrices by title, side by side on one colour scale. `names` are those of the rows."""
    figure, panels = _panels(len(parts), 4.0)
    places, labels = _ticks(names)
    scale = max(float(np.abs(part).max()) for part in parts.values())
    for axes, (title, part) in zip(panels, parts.items(), strict=True):
        image = axes.imshow(part, cmap="RdBu_r", vmin=-scale, vmax=scale, interpolation="none")
        axes.set_title(title)
        axes.set_xticks(places, labels, rotation=90 if len(labels) * len(labels[0]) > 28 else 0)
        axes.set_yticks(places, labels)
        axes.spines[:].set(visible=True, color="#bbbbbb")
        axes.tick_params(length=0)
        for row, column in np.ndindex(part.shape if len(part) <= _MOST_ANNOTATED else (0, 0)):
            value = float(part[row, column])
            text = f"{value:z.3f}".replace("-", "−")
            colour = "white" if abs(value) > 0.6 * scale else "black"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    figure.colorbar(image, ax=panels, shrink=0.85)
    return figure


def bars_plot(analysis: Analysis) -> Figure:
    rho = analysis.estimate.rho
    figure = Figure((_WIDTH_IN, 3.9))
    figure.subplots_adjust(left=0.0, right=0.95, bottom=0.06, top=0.97, wspace=0.08)
    places, labels = _ticks(analysis.labels)
    scale = float(np.abs(rho).max())
    rows, columns = np.indices(rho.shape).reshape(2, -1)
    for index, (part, title) in enumerate(((rho.real, "Re ρ"), (rho.imag, "Im ρ")), start=1):
        axes = figure.add_subplot(1, 2, index, projection="3d")
        colours = colormaps["coolwarm"](Normalize(-scale, scale)(part.ravel()))
        # A bar of negative height would be drawn inside out, and shaded black.
        bottoms, heights = np.minimum(part.ravel(), 0), np.abs(part.ravel()) + 1e-9
        style = {"edgecolor": "#444444", "linewidth": 0.3, "lightsource": LightSource(150, 50)}
        axes.bar3d(rows - 0.35, columns - 0.35, bottoms, 0.7, 0.7, heights, colours, **style)
        small = 9 if len(labels) * len(labels[0]) <= 12 else 5.5
        axes.set_xticks(
            places, labels, fontsize=small, rotation=0 if small == 9 else 40, ha="right", va="center"
        )
        axes.set_yticks(
            places, labels, fontsize=small, rotation=0 if small == 9 else -15, ha="left", va="center"
        )
        axes.tick_params(pad=-2)
        axes.tick_params(axis="z", pad=2, labelsize=9)
        axes.set_zlim(min(rho.real.min(), rho.imag.min(), 0.0), scale)
        axes.zaxis.set_major_locator(MaxNLocator(5))
        axes.view_init(24, -52)
        axes.set_title(title, y=0.95)
    return figure


def spectrum_plot(analysis: Analysis) -> Figure:
    values = np.array(analysis.summary["eigenvalues"][:32])
    figure, (axes,) = _panels(1, 2.2)
    bars = axes.bar(np.arange(1, len(values) + 1), values, color=BLUE, width=0.6)
    if len(values) <= 16:
        axes.bar_label(bars, [f"{value:.4f}" for value in values], fontsize=8, padding=2)
    axes.set(xlabel="Eigenvalue, largest first", ylim=(0, 1.15 * values[0]))
    axes.xaxis.set_major_locator(MaxNLocator(16, integer=True))
    axes.set_xlim(0.4, len(values) + 0.6)
    return figure


def residual_plot(analysis: Analysis) -> Figure:
    estimate = analysis.estimate
    measured = np.flatnonzero((estimate.data.exposure > 0) | (estimate.data.counts > 0))
    residuals = estimate.residuals
    worst = measured[np.argsort(np.abs(residuals[measured]))[-100:]]
    shown = np.union1d(measured[:: -(-len(measured) // _MOST_POINTS)], worst)
    many = len(shown) > _MOST_VECTOR_POINTS
    style: dict[str, Any] = {
        "marker": "o",
        "ls": "",
        "ms": 4 if len(shown) < 300 else 2,
        "mew": 0,
        "alpha": 0.4 if many else 0.8,
    }
    figure, (against, series, spread) = _panels(3, 3.0, (1.15, 2, 0.55))
    predicted, counts = estimate.predicted_counts[shown], estimate.data.counts[shown]
    top = 1.05 * max(predicted.max(), counts.max())
    against.plot([0, top], [0, top], color=GREY, lw=0.8)
    against.plot(predicted, counts, color=BLUE, rasterized=many, **style)
    against.set(xlabel="Predicted counts", ylabel="Measured counts")
    against.locator_params(nbins=4)
    series.axhspan(-2, 2, color=GREY, alpha=0.15, lw=0)
    series.axhline(0, color=GREY, lw=0.8)
    series.plot(shown + 1, residuals[shown], color=BLUE, rasterized=many, **style)
    reach = max(3.5, 1.1 * float(np.abs(residuals[shown]).max()))
    series.set(xlabel="Outcome, in order", ylabel="Residual (σ)", ylim=(-reach, reach))
    series.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    _histogram(spread, residuals[measured], reach)
    return figure


def _histogram(axes: Axes, residuals: FloatArray, reach: float) -> None:
    bins = int(np.clip(2 * np.sqrt(len(residuals)), 9, 41)) | 1
    axes.hist(
        residuals, bins, range=(-reach, reach), density=True, orientation="horizontal", color=BLUE, alpha=0.6
    )
    grid = np.linspace(-reach, reach, 301)
    axes.plot(np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), grid, color=GREY, lw=1)
    axes.set(ylim=(-reach, reach), xticks=[], yticks=[], xlabel="Density")


def convergence_plot(analysis: Analysis) -> Figure:
    assert analysis.convergence is not None and analysis.tomogram.session is not None
    counts, states = analysis.convergence.counts, analysis.convergence.states
    truth = analysis.tomogram.session.header.true_state
    figure, (distance, merit) = _panels(2, 3.2)
    to_final = np.maximum([infidelity(rho, analysis.estimate.rho) for rho in states[:-1]], 1e-12)
    distance.loglog(counts[:-1], to_final, "o-", ms=3.5, color=BLUE, label="with the final estimate")
    if truth is not None:
        to_truth = np.maximum([infidelity(rho, truth) for rho in states], 1e-12)
        distance.loglog(counts, to_truth, "s-", ms=3.5, color=ORANGE, label="with the simulated truth")
    for power, dashes, name in ((0.5, ":", "1/√N"), (1.0, "--", "1/N")):
        guide = to_final[0] * (counts[0] / counts) ** power
        distance.loglog(counts, guide, dashes, color=GREY, lw=1, label=name)
    distance.set(xlabel="Detected counts N", ylabel="Infidelity")
    merit.semilogx(counts, [purity(rho) for rho in states], "o-", ms=3.5, color=GREEN, label="Purity")
    if analysis.target_state is not None:
        values = [fidelity(rho, analysis.target_state) for rho in states]
        merit.semilogx(counts, values, "s-", ms=3.5, color=ORANGE, label="Fidelity with the target")
    merit.set(xlabel="Detected counts N")
    for axes in (distance, merit):
        axes.legend(frameon=False, fontsize=8.5)
        # Over a decade or less, matplotlib labels the minor ticks too, and they collide.
        if counts[-1] < 100 * counts[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.xaxis.set_minor_formatter(NullFormatter())
    return figure


def spread_plot(analysis: Analysis) -> Figure:
    each = analysis.summary["tomograms"]
    shown = [key for key in QUANTITY_TITLES if all(key in one for one in each)][:3]
    figure, panels = _panels(len(shown), 2.8)
    numbers = np.arange(1, len(each) + 1)
    for axes, key in zip(panels, shown, strict=True):
        low, high = np.array([one["intervals"][key] for one in each], dtype=float).T
        axes.vlines(numbers, low, high, color=BLUE)
        axes.plot(numbers, np.array([one[key] for one in each], dtype=float), "o", ms=4, color=BLUE)
        if analysis.summary.get(key) is not None:
            axes.axhline(analysis.summary[key], color=GREY, lw=1, ls="--")
        axes.set(xlabel="Tomogram", ylabel=QUANTITY_TITLES[key], xlim=(0.5, len(each) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    return figure

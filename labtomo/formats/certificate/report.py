"""One self-contained HTML page about a certificate, and its figures."""

from functools import partial

from matplotlib.figure import Figure

from ...estimation.certificates.certificate import Certificate
from ..report.methods import Methods
from ..report.page import Figures, Report
from . import wording
from .analysis import CertificateAnalysis

_SIZE_IN = (8.0, 3.2)
_COLOURS = {"H": "#0072b2", "V": "#56b4e9", "D": "#d55e00", "A": "#e69f00"}
_TWO_BASES = "J. Bavaresco et al., arXiv:1709.07344."
_METHODS = {
    "visibility": "Each fringe was fitted with a cosine. A basis's visibility is the swing of the difference "
    "between its two fringes, over the mean of their sum.",
    "chsh": "Four correlations were measured, each in one pair of bases, and added with one of them negated.",
    "fidelity": "The fidelity was found from a weighted sum of count rates, with no density matrix.",
    "schmidt": "The fidelity with the target was bounded from its Schmidt basis and one tilted basis [1]. A "
    "state of Schmidt number k cannot exceed the sum of the target's k largest squared coefficients.",
}
_INTERVAL = (
    "The interval adds a margin for shot noise, which holds whenever the run is stopped, to one for the "
    "instrument, which is that of the worst state the counts allow."
)


def certificate_report(analysis: CertificateAnalysis) -> Report:
    certificate, rows = analysis.certificate, wording.value_rows(analysis.certificate)
    figures: Figures = {}
    if certificate.fringes:
        figures["fringes"] = partial(_fringe_plot, certificate)
    elif certificate.tables:
        figures["shares"] = partial(_share_plot, certificate)
    fields = {
        "heading": f"Certificate: {certificate.title}",
        "facts": wording.fact_rows(analysis.summary),
        "quantities": [row[:3] for row in rows[1:2]],
        "shot_noise": [row[3] for row in rows[1:2]],
        "parts": [(title, value or interval) for title, value, interval, _ in rows[2:]],
        "methods": Methods(
            [_METHODS[certificate.test], _INTERVAL], [_TWO_BASES] * (certificate.test == "schmidt")
        ),
    }
    return Report("certificate/page.html", [analysis.tomogram], analysis.summary, figures, fields)


def _fringe_plot(certificate: Certificate) -> Figure:
    figure = Figure(_SIZE_IN, layout="constrained")
    axes = figure.subplots()
    for fringe in certificate.fringes:
        colour = _COLOURS[fringe.title]
        axes.plot(fringe.curve_deg, fringe.curve, color=colour, label=fringe.title)
        axes.errorbar(fringe.angles_deg, fringe.rates, fringe.errors, fmt="o", color=colour, markersize=4)
    axes.set(xlabel="Angle of the second analyser (°)", ylabel="Rate", xticks=range(0, 181, 45))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(title="First analyser", loc="outside right upper", frameon=False)
    return figure


def _share_plot(certificate: Certificate) -> Figure:
    tables, figure = certificate.tables, Figure(_SIZE_IN, layout="constrained")
    panels, top = figure.subplots(1, len(tables)), max(shares.max() for shares in tables.values())
    for axes, (title, shares) in zip(panels, tables.items(), strict=True):
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=top)
        axes.set(title=title, xlabel="Second photon")
        axes.locator_params(integer=True)
    panels[0].set_ylabel("First photon")
    figure.colorbar(image, ax=panels, label="Share of the counts", shrink=0.8)
    return figure

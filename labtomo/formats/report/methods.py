"""The methods paragraph of a report, put together from what was really done."""

from dataclasses import dataclass, field
from importlib.metadata import version

from ...estimation.estimate import Estimate
from ...estimation.estimators import ESTIMATORS
from ...estimation.fit import Fit
from ...estimation.white_noise import WhiteNoiseFit
from ...protocols.catalogue import protocol_class
from ...session.load import Session
from ..analysis import Analysis
from ..wording import amount, duration

LIKELIHOOD_SOURCE = protocol_class("fo").citation
_SYSTEMS = {2: "qubit", 3: "qutrit"}
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight")


@dataclass
class Methods:
    sentences: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)

    def cite(self, source: str) -> str:
        if source and source not in self.references:
            self.references.append(source)
        return f" [{self.references.index(source) + 1}]" if source else ""


def describe_methods(analysis: Analysis) -> Methods:
    methods, data, session = Methods(), analysis.estimate.data, analysis.tomogram.session
    totals = f"{amount(analysis.estimate.counts)} counts in {int((data.exposure > 0).sum()):,} outcomes"
    if not data.poisson:
        totals = f"{len(data.counts):,} intensities"
    if analysis.tomogram.simulated:
        methods.sentences.append(
            f"{'Some or all of these' if analysis.parts else 'These'} data are simulated."
        )
    if session:
        methods.sentences += _run(session, system_name(data.dims), totals, methods)
    elif analysis.parts:
        methods.sentences.append(
            f"The {len(analysis.parts)} tomograms of {system_name(data.dims)}, with {totals} altogether, "
            "were fitted one by one, and then jointly as one state with a separate rate for each."
        )
        protocols = dict.fromkeys(
            run.plan.protocol for part in analysis.parts if (run := part.tomogram.session)
        )
        if named := [f"“{name}”{methods.cite(protocol_class(name).citation)}" for name in protocols]:
            methods.sentences.append(f"The sessions among them were measured with {' and '.join(named)}.")
    else:
        methods.sentences.append(f"The state of {system_name(data.dims)} was reconstructed from {totals}.")
    methods.sentences += _fit(analysis, methods) + _statistics(analysis)
    methods.sentences.append(f"The analysis used labtomo {version('labtomo')}.")
    return methods


def system_name(dims: tuple[int, ...]) -> str:
    if len(set(dims)) == 1 and dims[0] in _SYSTEMS:
        return f"{_NUMBERS[len(dims) - 1]} {_SYSTEMS[dims[0]]}{'s' * (len(dims) > 1)}"
    return f"a system of dimension {' × '.join(map(str, dims))}"


def _run(session: Session, system: str, totals: str, methods: Methods) -> list[str]:
    plan, ending = session.plan, session.ending
    options = ", ".join(f"{key} = {value}" for key, value in plan.options.items())
    source = methods.cite(protocol_class(plan.protocol).citation)
    sentences = [
        f"The state of {system} was measured with the protocol “{plan.protocol}”{source}"
        f"{f' ({options})' if options else ''}, which gave {totals} over {len(session.blocks):,} "
        f"block{'s' * (len(session.blocks) > 1)} and {duration(session.bench_seconds)} at the bench."
    ]
    if ending is None or not ending.finished:
        sentences.append("The run had not reached its goal when it was analysed.")
    return [*sentences, *session.warnings]


def _fit(analysis: Analysis, methods: Methods) -> list[str]:
    fit, data = analysis.estimate.fit, analysis.estimate.data
    rate = "a rate measured beforehand" if data.known_rate else "a fitted rate"
    probability = "its probability"
    if any(seen.response is not None for seen in data.observations):
        probability = "its probability under the stated detector response"
    background = ", plus its mean background, which was not subtracted" if data.background.any() else ""
    sentences = [
        f"Each expected count was modelled as {rate} times its exposure times {probability}{background}."
    ]
    if fit.estimator == "hedged":
        sentences.append(
            f"The estimate maximises the Poisson likelihood{methods.cite(LIKELIHOOD_SOURCE)} times a small "
            "power of det ρ, which hedges against eigenvalues of zero."
        )
    elif fit.estimator == "ml":
        rank = (
            "all density matrices"
            if fit.rank == data.dimension
            else f"density matrices of rank {fit.rank} or less"
        )
        sentences.append(
            f"The estimate maximises the Poisson likelihood{methods.cite(LIKELIHOOD_SOURCE)} over {rank}."
        )
    else:
        name = ESTIMATORS.get(fit.estimator, f"the “{fit.estimator}” method")
        sentences.append(f"The estimate was found by {name}.")
    if isinstance(fit, WhiteNoiseFit):
        return sentences
    if fit.rank_selected and fit.rank == data.dimension:
        sentences.append("Likelihood-ratio tests gave no clear ground for a low rank.")
    elif fit.rank_selected:
        sentences.append("The rank was chosen from the data, by likelihood-ratio tests.")
    elif fit.rank < data.dimension and fit.estimator not in ("linear", "cs"):
        sentences.append("That rank was assumed, not inferred.")
    return sentences + describe_gap(fit)


def describe_gap(fit: Fit) -> list[str]:
    if fit.gap is None:
        return []
    return [f"Its log-likelihood is certified to lie within {max(fit.gap * 1.5, 1e-3):.1g} of the maximum."]


def _statistics(analysis: Analysis) -> list[str]:
    estimate = analysis.estimate
    sentences = ["Fidelity is the squared Uhlmann fidelity."] if analysis.target_state is not None else []
    sentences += [f"The confidence level is {100 * analysis.level:g} %.", *estimate.methods]
    if estimate.data.poisson:
        sentences.append(describe_goodness(estimate))
    if not estimate.determined:
        sentences.append("The settings do not determine the state: other states fit the counts as well.")
    return sentences


def describe_goodness(estimate: Estimate) -> str:
    verdict = "p < 10⁻⁶" if estimate.p_value < 1e-6 else f"p = {estimate.p_value:.2g}"
    if estimate.goodness.misfit:
        return f"The counts depart from the fit by more than shot noise ({verdict})."
    return f"The test gave {verdict}."

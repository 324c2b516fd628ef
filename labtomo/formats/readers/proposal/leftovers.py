"""The other columns: those that weigh the counts, and those that tell tomograms apart."""

from ..common.draft import Draft, listed
from ..common.headings import COUNT_KINDS, kind_of, party_number, split_outcome, words
from ..common.numbers import is_like_a_clock
from ..layout.roles import AMPLITUDES, MEASURED, RECORDED, WEIGHTS, Role
from ..tables.columns import VALUES, Columns
from ..tables.weights import without_units
from .proposal import Proposal

_RUN_WORDS = {"run", "sample", "state", "dataset", "tomogram", "tomography", "trial", "repeat", "experiment"}
_SCALING_WORDS = {"intensity", "power", "transmission", "weight"}
_NO_GROUPS = (*WEIGHTS, *COUNT_KINDS, "time", "dark", "derived", "expectation", "setting", "projector")
_EXPORT_KINDS = ("response", "known_rate", "dims", "estimator", "rank", "setting_number", "simulated")


def propose_weights(proposal: Proposal) -> None:
    table, columns = proposal.table, proposal.columns
    counted = any(role.name in RECORDED for role, _ in columns)
    if proposal.given.seconds is None:
        _propose_times(proposal, counted=counted)
    if not counted:
        return
    _propose_one(proposal, "shots", proposal.free("shots"), "number of shots")
    outcomes = {outcome.lower() for outcome, _ in columns.by_outcome(*VALUES)}
    for kind in ("efficiency", "background"):
        named = {split[1]: k for k in proposal.free(kind) if (split := split_outcome(table.names[k]))}
        if outcomes and named.keys() == outcomes:
            columns.roles += [(Role(kind, outcome=outcome), k) for outcome, k in named.items()]
    if outcomes and 2 ** len(proposal.free("efficiency")) > len(outcomes):
        proposal.doubt(
            f"Columns {proposal.titles(proposal.free('efficiency'))} do not say which outcome each is for. "
            f"Give each outcome its own, with roles such as efficiency_{min(outcomes)}."
        )
    proposal.assign("efficiency", *proposal.free("efficiency"))
    if any(kind_of(table.names[k]) == "net" for k in columns.of(*VALUES)):
        return
    # One detector's dark counts are no background to coincidences.
    alone = (
        len(columns.by_party(MEASURED)) == 1
        and all(len(table.columns[k][0]) == 1 for k in columns.of("setting"))
        and len(columns.of(*AMPLITUDES)) != 4 * (2 if columns.of("real") else 1)
    )
    proposal.assign("background", *proposal.free("background"), *(proposal.free("dark") if alone else ()))
    if not outcomes:
        proposal.assign_parties(
            "singles", sorted(proposal.free("singles"), key=lambda k: party_number(table.names[k]) or 0)
        )
    if columns.of("singles"):
        _propose_one(proposal, "window", proposal.free("window"), "coincidence window")


def _propose_one(proposal: Proposal, role: str, columns: list[int], what: str) -> None:
    proposal.assign(role, *columns[:1])
    if len(columns) > 1:
        proposal.doubt(f"Columns {proposal.titles(columns)} could each be the {what}.")


def _propose_times(proposal: Proposal, *, counted: bool) -> None:
    table = proposal.table
    bare = {k: without_units(table, k)[0] for k in proposal.free("time") if counted}
    vague = [k for k in bare if bare[k].is_numeric(k)]
    timers = proposal.free("seconds") or vague
    if len(timers) == 1 and timers == vague and is_like_a_clock(bare[timers[0]].first_numbers(timers[0])):
        proposal.doubt(
            f"Column {proposal.titles(timers)} only rises or has even steps, so it may be a clock. If it is "
            "the counting time, give it the role seconds."
        )
        return
    _propose_one(proposal, "seconds", timers, "counting time")
    if timers and any(role.name == "rate" for role, _ in proposal.columns):
        _propose_one(proposal, "repeats", proposal.free("repeats"), "number of repeats")


def group_columns(columns: Columns, *, by_input: bool = False) -> list[int]:
    """The columns with no role whose values each have a tomogram's worth of rows.

    With `by_input`, each input of a process is a tomogram of its own.
    """
    table = columns.table
    inputs = [k for role, k in columns if role.is_input and by_input]
    others = [k for k in columns.unused() if kind_of(table.names[k]) not in (*_NO_GROUPS, *_EXPORT_KINDS)]
    others = [k for k in others if table.names[k] != "reference"]
    others = [k for k in others if 1 < len(set(table.columns[k])) <= len(table.lines) / 3]
    described = [k for role, k in columns if role.name in (*MEASURED, "outcome") and k not in inputs]
    if not others or not described or columns.of("across"):
        return inputs
    measured = list(zip(*(table.columns[k] for k in described), strict=True))
    distinct, found = len(set(measured)), []
    counted = any(role.name in RECORDED for role, _ in columns)
    for column in others:
        values = table.columns[column]
        pairs = len(set(zip(measured, values, strict=True)))
        repeats = counted and pairs >= 1.5 * distinct and pairs >= distinct / 2 * len(set(values))
        # Adaptive runs share no kets, so only the heading can tell.
        named = set(words(table.names[column])) & _RUN_WORDS and (columns.of(*AMPLITUDES) or pairs > distinct)
        if repeats or named:
            found.append(column)
    return found or inputs


def warn_of_unused(columns: Columns, unused: list[int], draft: Draft) -> None:
    """With 16 settings any counts fit some state, so nothing else would show that a weight was missed."""
    table, timed = columns.table, columns.of("seconds", "shots")

    def may_scale_counts(column: int) -> bool:
        name, values = table.names[column], table.sample_numbers(column)
        if len(set(values)) < 2 or values.min() <= 0 or not table.is_numeric(column):
            return False
        # Times take a few values. Plate angles include zero, and singles differ in every row.
        unknown = kind_of(name) is None or not {"elapsed", "tau"}.isdisjoint(words(name))
        few_values = len(set(values)) <= len(values) / 2
        like_times = (unknown and few_values) or kind_of(name) in ("seconds", "shots")
        weighs = kind_of(name) in ("efficiency", "repeats") or not _SCALING_WORDS.isdisjoint(words(name))
        return (like_times and not timed) or weighs

    one_ket_each = columns.of(*VALUES) and not columns.of("outcome", "reflected")
    if one_ket_each and (suspects := listed(map(table.title, filter(may_scale_counts, unused)))):
        draft.warnings.append(
            f"{draft.name}: column {suspects} is not used. If it scales the counts, give it the role "
            "seconds or efficiency."
        )

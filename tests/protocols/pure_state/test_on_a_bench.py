"""Three bases on the shipped slit bench, whose phase scale is 5 % off."""

import pytest

from labtomo import load_session
from labtomo.benches.build import build_bench
from labtomo.benches.profiles.files import load_profile
from labtomo.quantum.metrics import infidelity
from labtomo.quantum.states import depolarize
from labtomo.quantum.targets import parse_state
from labtomo.session.planning.plan import Plan
from labtomo.session.run.start import new_run

STATE = parse_state("1, -1, 1, -1, 1, -1, 1, -1", (8,))


def estimate_of(tmp_path, seed, state=None):
    with build_bench(load_profile("slits-8"), dry_run=True, state=state, seed=seed) as bench:
        plan = Plan(protocol="3bb", counts=1e5, seed=seed)
        return load_session(new_run(bench, plan, tmp_path / "run.jsonl").run().path).estimate()


@pytest.mark.parametrize("seed", range(4))
def test_an_error_that_the_fit_finds_gives_neither_wrong_signs_nor_a_warning(tmp_path, seed):
    estimate = estimate_of(tmp_path, seed)
    assert infidelity(estimate.rho, STATE) < 0.002 and not estimate.warnings


def test_a_mixed_source_is_still_noticed(tmp_path):
    assert "contradict a pure state" in " ".join(estimate_of(tmp_path, 0, depolarize(STATE, 0.1)).warnings)

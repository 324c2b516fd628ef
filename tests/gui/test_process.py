"""Running and reviewing a process."""

import numpy as np
import pytest

from labtomo import load_session
from labtomo.benches.profiles.files import edit_profile, load_profile, save_profile
from tests.gui.driving import cells, written


def open_sample(operator, process):
    path = operator.folder / "sample.toml"
    save_profile(edit_profile(load_profile("process-1"), {"simulation.process": process}), path)
    return operator.open(path, protocol="pauli", counts=6000)


def test_a_gate_is_measured_shown_in_each_form_and_reviewed(operator, monkeypatch):
    window = open_sample(operator, "rx:90")
    plan, views = window.measure.plan, window.measure.views
    assert plan.task.count() == 1 and plan.protocol.count() == 2 and plan.stop.until_complete.isHidden()
    session = load_session(operator.run())
    figures = views.figures.snapshot.figures
    assert session.plan.model == "process" and figures["fidelity"].value > 0.98
    assert figures["retardance_deg"].value == pytest.approx(90, abs=8)
    # It takes R to H, and H to L.
    transfer = {row[0]: row[1:] for row in cells(operator.view(views, views.numbers))}
    assert float(transfer["Z"][2]) > 0.9 and transfer["Y"][3].startswith(("−0.9", "−1"))
    operator.choose(views.matrix_choice, "Nearest unitary")
    unitary = operator.view(views, views.bars).matrix.values
    assert (
        unitary[0, 1] / unitary[0, 0] == pytest.approx(-1j, abs=0.2)
        and len(cells(operator.view(views, views.numbers))) == 2
    )
    assert (
        "Comes out" in written(operator.view(views, views.bloch_map), monkeypatch)
        and not views.bloch.applies()
    )
    assert all(row[2] for row in cells(operator.view(views, views.all_figures)))
    assert "→" in cells(operator.view(views, views.outcomes))[0][1]
    budget = operator.view(views, views.budget).model.columns
    assert "Retardance (deg)" in [column.title for column in budget]
    assert views.convergence.traces[0].points[-1][1] == pytest.approx(1 - figures["fidelity"].value, abs=1e-3)
    operator.enter(plan.target, "x")
    operator.wait(lambda: views.figures.tiles()[0].title == "Fidelity with x")
    assert float(views.figures.tiles()[0].value) == pytest.approx(0.5, abs=0.08)

    operator.click(window.measure.session.review_button)
    assert np.allclose(operator.reviewed().qubit_choi, views.figures.snapshot.qubit_choi, atol=0.02)
    operator.click(window.review.exports.data_button)
    operator.pick_file(operator.folder / "gate.npz")
    operator.wait(lambda: "Saved" in operator.banner("message"))


def test_loss_is_measured_against_a_reference_run(operator):
    window = open_sample(operator, "h+loss:0.4")
    for box in window.measure.plan.switches.values():
        box.click()
    assert load_session(operator.run()).plan.model_options == {"lossy": True, "reference": True}
    assert window.measure.views.figures.snapshot.figures["transmission"].value == pytest.approx(0.6, abs=0.1)


def test_a_file_of_a_process_opens_as_one(operator, shared_data):
    review = operator.open(shared_data / "layouts" / "process_in_out.csv").review
    operator.reviewed()
    operator.enter(review.refit.target, str(shared_data / "layouts" / "truth_unitary.npy"))
    assert operator.reviewed().figures["fidelity"].value == pytest.approx(0.9625, abs=0.02)
    operator.choose(review.refit.way, "a process that loses light")
    assert "pdl_db" in operator.reviewed().figures


@pytest.mark.parametrize(("profile", "offered"), [("process-1", "process"), ("polarization-1", "state")])
def test_set_up_offers_only_what_the_bench_can_simulate(operator, profile, offered):
    setup = operator.open(profile, protocol="auto").setup
    operator.go_to("Set up")
    editors = {name: setup.form.fields[f"simulation.{name}"].editor for name in ("state", "process")}
    operator.wait(editors[offered].isVisible)
    assert [name for name, editor in editors.items() if editor.isVisible()] == [offered]

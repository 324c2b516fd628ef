"""The views of a result: numbers, bars, sphere, residuals, tables and zoom."""

import csv

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QColor, QWheelEvent
from PyQt6.QtWidgets import QApplication

from labtomo import load_session
from labtomo.benches.profiles.files import edit_profile, load_profile, save_profile
from labtomo.gui.snapshots.outcomes import ket_name, last_outcomes
from labtomo.gui.snapshots.tables import Column, delimited
from labtomo.quantum.metrics import chsh, entropy
from tests.gui.driving import COUNTS, cells, drop, written

LEFT = Qt.MouseButton.LeftButton


def copied(operator, view, button):
    operator.click(button)
    operator.wait(lambda: not view.worker.busy)
    return QApplication.clipboard().text()


def scroll(widget, notches):
    at, buttons = QPointF(widget.rect().center()), Qt.MouseButton.NoButton
    keys, phase = Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(
        at, widget.mapToGlobal(at), QPoint(), QPoint(0, 120 * notches), buttons, keys, phase, False
    )
    QApplication.sendEvent(widget, event)


def test_the_matrix_is_shown_copied_and_saved_as_numbers(operator, count_file):
    views = operator.open(count_file).review.views
    rho, numbers = operator.reviewed().matrices[0].values, operator.view(views, views.numbers)
    assert cells(numbers)[0] == ["H", "0.6400 +0.0000i", "0.2880 −0.3840i"]
    rows = [line.split("\t") for line in copied(operator, numbers, numbers.copy_button).splitlines()]
    assert rows[0] == ["ρ", "H", "V"]
    assert np.allclose([[complex(cell) for cell in row[1:]] for row in rows[1:]], rho, atol=1e-14)
    assert repr(complex(rho[0, 1])) in copied(operator, numbers, numbers.python_button).splitlines()[1]
    numbers.cells.setCurrentIndex(numbers.model.index(1, 1))
    assert complex(copied(operator, numbers, numbers.copy_button)) == pytest.approx(rho[1, 0])
    operator.click(numbers.save_button)
    operator.pick_file(operator.folder / "rho.npy")
    operator.wait(lambda: "Saved" in numbers.note.text())
    assert np.array_equal(np.load(operator.folder / "rho.npy"), rho)


def test_a_qubit_is_on_the_sphere_and_bars_hang_where_the_matrix_is_negative(
    operator, count_file, monkeypatch
):
    views = operator.open(count_file).review.views
    operator.reviewed()
    text = written(operator.view(views, views.bloch), monkeypatch)
    assert all(part in text for part in ("x = +0.576", "y = +0.768", "z = +0.280"))
    bars = operator.view(views, views.bars)
    image, negative = bars.grab().toImage(), QColor(bars.theme.series[1])
    across = [
        x
        for x in range(0, image.width(), 3)
        for y in range(20, image.height(), 3)
        if abs(image.pixelColor(x, y).hue() - negative.hue()) < 3
    ]
    assert len(across) > 50 and np.percentile(across, 5) > image.width() / 2, (
        "only Im ρ has a negative element"
    )


def test_a_misfit_stands_out_in_the_residuals_and_the_table(operator, shared_data):
    views = operator.open(shared_data / "james2001" / "counts.csv").review.views
    operator.reviewed()
    assert views.residuals.isVisible() and np.abs(views.residuals.beyond.getData()[1]).max() > 10
    assert "beyond" in views.residuals.legend[-1][0] and views.figures.tiles()[0].warns
    table = operator.view(views, views.outcomes)
    table.model.sort_by(4)
    worst = cells(table)[0]
    assert worst[4].startswith("▲") and abs(float(worst[4][2:-2].replace("−", "-"))) > 10
    operator.click(table.save_button)
    operator.pick_file(operator.folder / "table.csv")
    operator.wait(lambda: "Saved" in table.note.text())
    rows = list(csv.DictReader((operator.folder / "table.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == 16 and {row["Outcome"]: row["Counts"] for row in rows}["HH"] == "34749"
    assert {row["Outcome"]: row["Ket"] for row in rows}["RH"].startswith("(0.707107+0.000000j, 0.000000")


def test_a_run_shows_chsh_entropy_named_outcomes_and_its_rank(operator):
    window = operator.open("polarization-2")
    views, plan = window.measure.views, window.measure.plan
    operator.plan("cube", 3000)
    session = load_session(operator.run())
    rho, tiles = views.matrix.matrix.values, {tile.title: tile.value for tile in views.figures.tiles()}
    assert float(tiles["Best CHSH value"]) == pytest.approx(chsh(rho), abs=1e-3)
    assert float(tiles["Entropy (bits)"]) == pytest.approx(entropy(rho), abs=1e-3)
    assert (
        not len(views.residuals.beyond.getData()[0])
        and not views.bloch.applies()
        and not views.runs.applies()
    )
    rows = cells(operator.view(views, views.outcomes))
    assert [int(row[2].replace(",", "")) for row in rows] == list(session.data().counts)
    assert len({row[1] for row in rows}) == 36 and "RL" in {row[1] for row in rows}

    plan.rank.setText("1")
    operator.run()
    assert (
        views.figures.tiles()[1].title == "Purity, rank 1 assumed"
        and "Rank 1" in views.quality.details.text()
    )
    first, second = cells(operator.view(views, views.runs))
    assert (
        first[0] != second[0] and first[3].startswith(tiles["Purity"][:4]) and second[3].startswith("1.000")
    )


def test_open_files_are_compared_in_one_table(operator, count_file):
    other = count_file.with_name("=other.csv")
    other.write_text(COUNTS.replace("R,8840\nL,1160", "R,5000\nL,5000"), encoding="utf-8")
    window = operator.open()
    drop(window, count_file, other)
    operator.reviewed()
    runs = operator.view(window.review.views, window.review.views.runs)
    assert [row[0] for row in cells(runs)] == [count_file.name, other.name]
    rows = list(csv.DictReader(copied(operator, runs, runs.copy_button).splitlines(), delimiter="\t"))
    assert float(rows[1]["Purity, low"]) < (1 + 0.576**2 + 0.28**2) / 2 < float(rows[1]["Purity, high"])


def test_text_is_never_a_formula_in_a_spreadsheet():
    assert delimited([Column("@a", ["=1+1", -2.0].__getitem__)], [0, 1], ",") == "'@a\n'=1+1\n-2\n"


def test_a_ket_without_a_name_is_given_by_its_bloch_angles():
    assert ket_name(np.array([0.8, 0.36 + 0.48j]), ("H", "V")) == "(74°, 53°)"
    assert ket_name(np.array([1, -1j]) / 2**0.5, ("0", "1")) == "−i"


def test_views_zoom_and_enlarge_and_go_back(operator, count_file, qtbot):
    views = operator.open(count_file).review.views
    operator.reviewed()
    matrix, plot = views.matrix, views.residuals
    matrix.grab()
    whole, span = matrix.squares[0].width(), np.ptp(plot.plot.viewRange()[0])
    scroll(matrix, 4)
    scroll(plot.canvas.viewport(), 4)
    matrix.grab()
    plot.refresh()
    assert matrix.squares[0].width() > 2 * whole and np.ptp(plot.plot.viewRange()[0]) < 0.7 * span
    qtbot.mouseDClick(matrix, LEFT)
    operator.double_click(plot.canvas)
    matrix.grab()
    assert matrix.squares[0].width() == whole and np.ptp(plot.plot.viewRange()[0]) == pytest.approx(span)

    size = plot.size()
    operator.click(views.docks[plot].enlarge_button)
    operator.wait(lambda: plot.width() > 0.9 * views.width() and plot.height() > 1.8 * size.height())
    operator.click(views.docks[plot].enlarge_button)
    operator.wait(lambda: matrix.isVisible() and plot.size() == size)


@pytest.mark.parametrize("changes", [{}, {"uncertainty": None}], ids=["fitted plates", "known plates"])
def test_the_last_outcomes_are_predicted_as_the_whole_fit_predicts_them(operator, changes):
    save_profile(edit_profile(load_profile("polarization-1"), changes), operator.folder / "mine.toml")
    operator.open(operator.folder / "mine.toml", counts=1000)
    estimate = load_session(operator.run()).estimate()
    last = last_outcomes(estimate, estimate.data.observations, (("H", "V"),), 5)
    assert last.earlier_settings == len(estimate.data.observations) - 2
    assert np.allclose(
        [last.predicted, last.residuals], [estimate.predicted_counts[-4:], estimate.residuals[-4:]]
    )


def test_long_names_of_outcomes_leave_the_residuals_in_view(operator):
    views = operator.open("polarization-2", counts=1000).measure.views
    operator.run()
    table = operator.view(views, views.outcomes).cells
    assert "°" in cells(views.outcomes)[0][1]
    assert table.horizontalHeader().length() <= views.outcomes.width()

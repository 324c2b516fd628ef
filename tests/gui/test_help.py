"""Help opens the manual."""

from PyQt6.QtCore import QUrl

from labtomo.gui.frame.manual import ManualWindow


def test_the_manual_opens_follows_links_and_is_searched(operator):
    window = operator.open()
    operator.menu("Help", "Using the window")
    manual = window.findChild(ManualWindow)
    assert manual.isVisible() and manual.pages.toPlainText().startswith("The window")
    manual.pages.anchorClicked.emit(QUrl("window.md#review"))
    assert manual.pages.textCursor().block().text() == "Review"
    manual.pages.anchorClicked.emit(QUrl("../reference/profiles.md"))
    assert manual.pages.source().path().endswith("reference/profiles.md")
    operator.click(manual.back_button)
    assert manual.pages.toPlainText().startswith("The window")
    operator.enter(manual.search, "elliptec")
    assert manual.pages.textCursor().selectedText().lower() == "elliptec"
    manual.open("how-to/analysis.md")
    assert "counts.csv\nsetting,counts" in manual.pages.toPlainText()
    operator.menu("Help", "The whole manual")
    assert manual.pages.source().path().endswith("index.md") and len(manual.pages.toPlainText()) > 200

"""Help: the manual that is installed with labtomo, in a window of its own. It needs no network."""

import re
from importlib import resources
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import (
    QDesktopServices,
    QImage,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextTable,
)
from PyQt6.QtWidgets import QLineEdit, QTextBrowser, QWidget

from ..widgets.basic import button, column, row, set_role

CONTENTS, WINDOW_PAGE = "index.md", "how-to/window.md"
_SIZE = (900, 700)
_PICTURE_WIDTH = 820
# Qt drops a fence's title, which is the name that the page then calls the file by.
_FILE_FENCE = re.compile(r'^```(\w+) title="([^"]+)"', re.MULTILINE)


class _Pages(QTextBrowser):
    def loadResource(self, type: int, name: QUrl) -> Any:
        found = super().loadResource(type, name)
        if type == QTextDocument.ResourceType.MarkdownResource.value and found:
            return _FILE_FENCE.sub(r"**\2**\n\n```\1", bytes(found).decode("utf-8"))
        if type != QTextDocument.ResourceType.ImageResource.value or not found:
            return found
        picture = QImage()
        picture.loadFromData(found)
        return picture.scaledToWidth(
            min(picture.width(), _PICTURE_WIDTH), Qt.TransformationMode.SmoothTransformation
        )


def _language(block: QTextBlock) -> str:
    """Of the fence that the block is in, if any."""
    return block.blockFormat().stringProperty(QTextFormat.Property.BlockCodeLanguage)


class ManualWindow(QWidget):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("labtomo manual")
        set_role(self, "page")
        self.resize(*_SIZE)
        self.folder = Path(str(resources.files("labtomo_manual")))
        self.pages, self.search = _Pages(), QLineEdit()
        self.pages.setOpenLinks(False)
        self.pages.anchorClicked.connect(self.follow)
        self.pages.sourceChanged.connect(self._style_page)
        self.search.setPlaceholderText("Find in the manual, and press Enter for the next place")
        self.search.returnPressed.connect(self._find)
        self.back_button = button("Back", self.pages.backward)
        self.pages.backwardAvailable.connect(self.back_button.setEnabled)
        contents = button("Contents", lambda: self.open(CONTENTS))
        self.setLayout(column(row(self.back_button, contents, self.search), self.pages, margin=8))

    def open(self, page: str) -> None:
        self.pages.setSource(QUrl.fromLocalFile(str(self.folder / page)))
        self.show()
        self.raise_()

    def follow(self, link: QUrl) -> None:
        url = self.pages.source().resolved(link)
        if not (url.isLocalFile() and url.path().endswith(".md")):
            QDesktopServices.openUrl(url)
            return
        self.pages.setSource(url.adjusted(QUrl.UrlFormattingOption.RemoveFragment))
        document = self.pages.document()
        # Qt gives Markdown's headings no anchors.
        for block in map(document.findBlockByNumber, range(document.blockCount())) if document else ():
            anchor = re.sub(r"[^\w\s-]", "", block.text()).strip().lower().replace(" ", "-")
            if block.blockFormat().headingLevel() and anchor == url.fragment():
                self.pages.moveCursor(QTextCursor.MoveOperation.End)
                self.pages.setTextCursor(QTextCursor(block))
                break

    def _style_page(self) -> None:
        if (document := self.pages.document()) is None or (root := document.rootFrame()) is None:
            return
        document.setDocumentMargin(20)
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            if (look := block.blockFormat()).headingLevel():
                look.setTopMargin(18)
                look.setBottomMargin(8)
            elif language := _language(block):
                # Each line of a fence is a block. Only its ends get a margin, so that two fences stand apart.
                look.setBackground(self.palette().base())
                look.setTopMargin(8 * (_language(block.previous()) != language))
                look.setBottomMargin(8 * (_language(block.next()) != language))
            elif block.textList() is None and QTextCursor(block).currentTable() is None:
                look.setTopMargin(8)
                look.setBottomMargin(8)
            QTextCursor(block).setBlockFormat(look)
        for table in root.childFrames():
            if isinstance(table, QTextTable):
                grid = table.format()
                grid.setBorderCollapse(True)
                grid.setCellPadding(5)
                table.setFormat(grid)

    def _find(self) -> None:
        """The next place on this page, or else on the next page that has the words."""
        words = self.search.text().strip()
        set_role(self.search, "")
        if not words or self.pages.find(words):
            return
        pages, here = sorted(self.folder.rglob("*.md")), Path(self.pages.source().toLocalFile())
        after = pages.index(here) + 1 if here in pages else 0
        for page in pages[after:] + pages[:after]:
            if words.lower() in page.read_text(encoding="utf-8").lower():
                self.open(str(page))
                self.pages.moveCursor(QTextCursor.MoveOperation.Start)
                if self.pages.find(words):
                    return
        set_role(self.search, "invalid")

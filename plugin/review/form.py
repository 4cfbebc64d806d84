"""The review panel's widgets and their layout. What they do is in `panel/`."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QTableView,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..common import tr

# In the order in which they should be read.
LISTS = ("causes", "points", "control", "observations", "warnings", "decisions")
FEWEST_ROWS, LINES_OF_EXPLANATION = 8, 5


def label(bold: bool = False, text: str = "") -> QLabel:
    made = QLabel(text)
    # Names and notes are the user's text, which Qt must not take for markup.
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(True)
    font = made.font()
    font.setBold(bold)
    made.setFont(font)
    return made


def button(text: str, tip: str, action: Callable[[], None] | None = None) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    if action is not None:
        made.clicked.connect(lambda: action())
    return made


def _combo() -> QComboBox:
    combo = QComboBox()
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(7)
    return combo


def _table() -> QTableView:
    table = QTableView()
    height = table.fontMetrics().height() + 4
    table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    table.verticalHeader().hide()
    table.verticalHeader().setMinimumSectionSize(height)
    table.verticalHeader().setDefaultSectionSize(height)
    table.horizontalHeader().setStretchLastSection(True)
    table.horizontalHeader().setResizeContentsPrecision(50)
    table.setWordWrap(False)
    # With room for its head and its scroll bar.
    table.setMinimumHeight((FEWEST_ROWS + 2) * height + 6)
    return table


def _stack(widget: QWidget, lines: list[list[QWidget]], growing: QWidget, margin: int) -> None:
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(3)
    for widgets in lines:
        line = QHBoxLayout()
        for each in widgets:
            line.addWidget(each, stretch=1 if isinstance(each, (QComboBox, QLineEdit)) else 0)
        layout.addLayout(line, stretch=1 if widgets[0] is growing else 0)


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.results = _combo()
        self.settings = button(tr("Settings…"), tr("Change the job's files and settings"))
        self.headline, self.figures, self.message = label(bold=True), label(), label()
        self.filters = {name: _combo() for name in ("type", "group", "status")}
        self.pick = button(tr("Pick on Map"), tr("Click a line to list its observations, or a point to choose it"))
        self.pick.setCheckable(True)
        self.show_all = button("", tr("List all observations again"))
        self.tables = {name: _table() for name in LISTS}
        self.table = self.tables["observations"]
        self.explanation = QPlainTextEdit()
        self.explanation.setReadOnly(True)
        self.explanation.setPlaceholderText(tr("Choose a row, or pick on the map."))
        self.explanation.setFixedHeight(LINES_OF_EXPLANATION * self.fontMetrics().lineSpacing() + 12)
        self.reason = QLineEdit()
        self.reason.setPlaceholderText(tr("Reason, for the report"))
        self._make_actions()
        self.undo = button(tr("Undo"), tr("Take back the last decision (Ctrl+Z)"))
        self.report = button(tr("Report"), tr("Open the report"))
        self.export = button(tr("Export…"), tr("Write the coordinates as a list, as DXF or as LandXML"))
        self.again = button(tr("Adjust Again"), tr("Read the files again, and apply your decisions"))
        self.progress = QProgressBar()
        self.tabs = QTabWidget()
        self._lay_out()
        for widget in (self.show_all, self.progress, self.message):
            widget.hide()
        self.offer(False)

    def _lay_out(self) -> None:
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 5px; }")
        for name, table in self.tables.items():
            page = QWidget()
            above = [[*self.filters.values(), self.show_all]] if table is self.table else []
            _stack(page, [*above, [table]], table, 2)
            self.tabs.addTab(page, name)
        lines: list[list[QWidget]] = [
            [self.results, self.pick, self.settings],
            *([each] for each in (self.headline, self.figures, self.message, self.tabs, self.explanation)),
            [
                self.reason,
                *dict.fromkeys(each for own in self.actions_of.values() for each in own if each is not self.accept),
            ],
            [self.accept],
            [self.progress, self.undo, self.report, self.export, self.again],
        ]
        _stack(self, lines, self.tabs, 4)

    def _make_actions(self) -> None:
        self.accept = button("", tr("Record this correction, and adjust again"))
        # A long remedy must not widen the panel.
        self.accept.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.exclude, menu = QToolButton(), QMenu(self)
        self.exclude.setText(tr("Exclude"))
        self.exclude.setToolTip(tr("Leave the chosen observations out of the next adjustment (Del)"))
        self.exclude_sight, self.exclude_setup = map(menu.addAction, (tr("The Whole Sight"), tr("The Whole Setup")))
        self.exclude.setMenu(menu)
        self.exclude.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.restore = button(tr("Restore"), tr("Use the chosen observations in the next adjustment"))
        self.correct = button(tr("Correct…"), tr("A height, a name, the value or the sigma; or start a new setup here"))
        self.roles = {
            "fixed": button(tr("Hold"), tr("Hold the chosen points at their given coordinates")),
            "weighted": button(tr("Weight"), tr("Treat their given coordinates as observations")),
            "new": button(tr("Free"), tr("Adjust the chosen points as new ones")),
        }
        self.dimension = QComboBox()
        for text, fields in ((tr("Both"), "role role_h"), (tr("Plan"), "role"), (tr("Height"), "role_h")):
            self.dimension.addItem(text, fields)
        self.remove = button(tr("Remove"), tr("Take the chosen decisions back"))
        self.actions_of: dict[str, list[QWidget]] = {
            "causes": [self.accept],
            **{name: [self.dimension, *self.roles.values()] for name in ("points", "control")},
            "observations": [self.exclude, self.restore, self.correct],
            "decisions": [self.remove],
        }

    @property
    def current(self) -> str:
        return LISTS[self.tabs.currentIndex()]

    def turn_to(self, name: str) -> None:
        self.tabs.setCurrentIndex(LISTS.index(name))

    def offer(self, enabled: bool) -> None:
        """The buttons that belong to the list in view."""
        own = self.actions_of.get(self.current, [])
        for widget in (each for widgets in self.actions_of.values() for each in widgets):
            widget.setVisible(widget in own)
            widget.setEnabled(enabled)
        self.reason.setVisible(self.current not in ("warnings", "decisions"))

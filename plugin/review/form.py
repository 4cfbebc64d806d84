"""The review panel's widgets and their layout. What they do is in `panel.py`."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from ..common import tr


def _label(bold: bool = False) -> QLabel:
    label = QLabel()
    # Names and notes are the user's text, which Qt must not take for markup.
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    font = label.font()
    font.setBold(bold)
    label.setFont(font)
    return label


def _button(text: str, tip: str) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(tip)
    return button


def _combo() -> QComboBox:
    combo = QComboBox()
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(7)
    return combo


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.results = _combo()
        self.headline, self.figures, self.message = _label(bold=True), _label(), _label()
        self.filters = {name: _combo() for name in ("type", "group", "status")}
        self.pick = _button(tr("Pick on Map"), tr("Click a line to list the observations on it"))
        self.pick.setCheckable(True)
        self.show_all = _button("", tr("List all observations again"))
        self.table = QTableView()
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.horizontalHeader().setResizeContentsPrecision(50)
        self.table.setWordWrap(False)
        self.explanation = QPlainTextEdit()
        self.explanation.setReadOnly(True)
        self.explanation.setPlaceholderText(tr("Choose a row, or a line on the map."))
        self.explanation.setMaximumHeight(8 * self.fontMetrics().lineSpacing() + 14)
        self.reason = QLineEdit()
        self.reason.setPlaceholderText(tr("Reason, for the report"))
        self.exclude = _button(tr("Exclude"), tr("Leave the chosen observations out of the next adjustment (Del)"))
        self.restore = _button(tr("Restore"), tr("Use the chosen observations in the next adjustment"))
        self.undo = _button(tr("Undo"), tr("Take back the last decision (Ctrl+Z)"))
        self.report = _button(tr("Report"), tr("Open the report"))
        self.again = _button(tr("Adjust Again"), tr("With the same settings and your decisions, into the same layers"))
        self.progress = QProgressBar()

        layout = QVBoxLayout(self)
        lines = (
            [self.results],
            [self.headline],
            [self.figures],
            [*self.filters.values(), self.pick],
            [self.show_all],
            [self.table],
            [self.explanation],
            [self.reason, self.exclude, self.restore],
            [self.message],
            [self.progress],
            [self.undo, self.report, self.again],
        )
        for widgets in lines:
            line = QHBoxLayout()
            for widget in widgets:
                line.addWidget(widget)
            layout.addLayout(line, int(widgets[0] is self.table))
        for widget in (self.show_all, self.progress, self.message):
            widget.hide()

"""A field book in degrees, minutes and seconds, corrected first in the panel and then in its file."""

from pathlib import Path

import qgis.utils
from on_the_desktop import FOLDER, click, named, panel, perform, picture, seen, until_idle, wait
from qgis.PyQt.QtWidgets import QDialog

BOOK = Path(FOLDER, "book.csv")


def states():
    model = panel().form.tables["decisions"].model()
    return model.columns["state"].tolist()


def correct(obs_id, field, text):
    form, model = panel().form, panel().model
    form.turn_to("observations")
    form.table.selectRow(model.columns["obs_id"][model.rows].tolist().index(obs_id))
    seen["explanation"] = form.explanation.toPlainText()
    click(form.correct)
    dialog = next(each for each in panel().findChildren(QDialog, "netadjustCorrectDialog") if each.isVisible())
    dialog.field.setCurrentIndex(dialog.field.findData(field))
    seen["offered"] = [dialog.new.text(), dialog.ok.isEnabled()]
    dialog.new.setText(text)
    picture(field, dialog)
    click(dialog.ok)
    wait()


def adjust_again():
    click(panel().form.again)
    until_idle()


def in_the_panel():
    inputs = {"MORE_OBSERVATIONS": [str(BOOK)], "CONTROL": f"{FOLDER}/control.csv"}
    qgis.utils.plugins["netadjust"].show_panel().start_job(f"{FOLDER}/job.gpkg", inputs)
    until_idle()
    correct("zenith:A:C:1", "ht", "1.8")
    correct("zenith:A:X:1", "target", "D")
    correct("direction:A:C:1", "value", "90-31-15")
    seen["pending"] = states()
    adjust_again()
    seen["applied"] = states()
    seen["value"] = next(
        each["value"] for each in named("Residuals").getFeatures() if each["obs_id"] == "direction:A:C:1"
    )
    named("Residuals").setSubsetString("\"target\" = 'B'")
    until_idle()
    seen["filtered"] = states()
    named("Residuals").setSubsetString("")
    until_idle()


def in_the_file():
    BOOK.write_text(BOOK.read_text().replace("1.3", "1.8").replace("X", "D"))
    adjust_again()
    seen["mended"] = states()
    columns = panel().model.columns
    seen["marks"] = {name: mark for name, mark in zip(columns["obs_id"], columns["decision"]) if mark}
    panel().form.turn_to("decisions")
    panel().form.tables["decisions"].selectRow(0)
    picture("decisions")


perform(in_the_panel, in_the_file)

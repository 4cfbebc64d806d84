"""Whatever existed before a failed run is there after it, for every kind of output and every moment of failure."""

import shutil

import pytest
from in_qgis import CADASTRAL, Feedback, rows, run
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)
from test_algorithms import load


def table(path, name):
    return f"ogr:dbname='{path}' table=\"{name}\" (geom)"


def appended(source):
    layer, remapping = QgsVectorLayer(source), QgsRemappingSinkDefinition()
    remapping.setDestinationFields(layer.fields())
    remapping.setDestinationWkbType(layer.wkbType())
    remapping.setDestinationCrs(layer.crs())
    remapping.addMappedField("id", QgsProperty.fromField("id"))
    definition = QgsProcessingOutputLayerDefinition(source)
    definition.setRemappingDefinition(remapping)
    return definition


def content(folder):
    """Each file's bytes, but a GeoPackage's tables and rows: SQLite counts even a change that was undone."""
    found = {}
    for path in folder.iterdir():
        if path.suffix == ".gpkg":
            database = ogr.Open(str(path))
            found[path.name] = {each.GetName(): [row.ExportToJson() for row in each] for each in database}
        elif not path.name.endswith(("-wal", "-shm")):
            found[path.name] = path.read_bytes()
    return found


@pytest.fixture
def folder(tmp_path):
    """GeoPackages of one table and of two, a shapefile, a CSV file and a report, all the user's own."""
    run("example", OUTPUT_POINTS=str(tmp_path / "alone.gpkg"))
    shutil.copy(tmp_path / "alone.gpkg", tmp_path / "own.v2.gpkg")
    run(
        "example",
        OUTPUT_POINTS=table(tmp_path / "own.gpkg", "p"),
        OUTPUT_OBSERVATIONS=table(tmp_path / "own.gpkg", "o"),
    )
    run("example", OUTPUT_POINTS=str(tmp_path / "own.shp"), OUTPUT_OBSERVATIONS=str(tmp_path / "own.csv"))
    (tmp_path / "report.html").write_text("signed")
    return tmp_path


KINDS = {
    "new": lambda folder: str(folder / "new.gpkg"),
    "replaced GeoPackage": lambda folder: str(folder / "alone.gpkg"),
    "GeoPackage of other tables": lambda folder: str(folder / "own.gpkg"),
    "the same, without its ending": lambda folder: str(folder / "own"),
    "replaced shapefile": lambda folder: str(folder / "own.shp"),
    "replaced CSV": lambda folder: str(folder / "own.csv"),
    "appended": lambda folder: appended(f"{folder}/own.gpkg|layername=p"),
    "appended to a shapefile": lambda folder: appended(f"{folder}/own.shp"),
    "new table": lambda folder: table(folder / "own.gpkg", "q"),
    "dotted": lambda folder: table(folder / "own.v2.gpkg", "p"),
    "replaced table": lambda folder: table(folder / "own.gpkg", "P"),
}


@pytest.mark.parametrize("moment", [20, 90, 93, 96, "later output", "report"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_failed_run_changes_nothing(folder, kind, moment):
    before, feedback = content(folder), Feedback()
    outputs = {
        "OUTPUT_POINTS": KINDS[kind](folder),
        "OUTPUT_ELLIPSES": str(folder / "ellipses.shp"),
        "OUTPUT_RESIDUALS": "/proc/nowhere/r.gpkg" if moment == "later output" else str(folder / "r.gpkg"),
        "OUTPUT_REPORT": str(folder / "report.html"),
        "OUTPUT_JSON": "/proc/nowhere/r.json" if moment == "report" else str(folder / "r.json"),
    }
    feedback.progressChanged.connect(lambda done: isinstance(moment, int) and done >= moment and feedback.cancel())
    with pytest.raises(QgsProcessingException):
        run("adjust", feedback=feedback, **CADASTRAL, CRS="EPSG:30730", **outputs)
    assert content(folder) == before


@pytest.mark.parametrize("kind", ["appended", "replaced table", "GeoPackage of other tables"])
def test_a_geopackage_that_is_open_in_the_project_survives(folder, kind):
    layer = QgsVectorLayer(f"{folder}/own.gpkg|layername=o")
    layer.startEditing()
    layer.deleteFeature(1)
    assert layer.commitChanges(False)
    before = content(folder)
    with pytest.raises(QgsProcessingException):
        run("adjust", **CADASTRAL, OUTPUT_POINTS=KINDS[kind](folder), OUTPUT_RESIDUALS="/proc/nowhere/r.gpkg")
    assert len(rows(layer)) == 203
    del layer
    assert content(folder) == before


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_succeeds_leaves_no_copies(folder, kind):
    written = run("adjust", **CADASTRAL, CRS="EPSG:30730", OUTPUT_POINTS=KINDS[kind](folder))["OUTPUT_POINTS"]
    assert len(rows(written)) == (90 if "appended" in kind else 45)
    assert rows(written)[-1]["id"] == "P45"
    assert not [path for path in folder.iterdir() if path.is_dir()]
    assert "o" in content(folder)["own.gpkg"]


@pytest.mark.parametrize("kind", ["appended", "replaced table"])
def test_no_spelling_of_an_input_is_overwritten(folder, kind):
    before = content(folder)
    inputs = {"POINTS": f"{folder}/own.gpkg|layername=p", "OBSERVATIONS": f"{folder}/own.gpkg|layername=o"}
    with pytest.raises(QgsProcessingException, match="overwrite"):
        run("adjust", **inputs, OUTPUT_POINTS=KINDS[kind](folder))
    assert content(folder) == before


@pytest.mark.parametrize("name", ["p.gpkg", "p"])
def test_an_input_that_is_named_like_its_file_is_not_overwritten(folder, name):
    (folder / "own.gpkg").rename(folder / "p.gpkg")
    before = content(folder)
    inputs = {"POINTS": f"{folder}/p.gpkg|layername=p", "OBSERVATIONS": f"{folder}/p.gpkg|layername=o"}
    with pytest.raises(QgsProcessingException, match="overwrite"):
        run("adjust", **inputs, OUTPUT_POINTS=str(folder / name))
    assert content(folder) == before


@pytest.mark.parametrize("name", ["own", "Bob's site", "site 1.2"])
def test_one_output_leaves_the_other_tables_of_a_geopackage(folder, name):
    path = (folder / "own.gpkg").rename(folder / f"{name}.gpkg")
    before = content(folder)[path.name]
    inputs = {"POINTS": f"{path}|layername=p", "OBSERVATIONS": f"{path}|layername=o"}
    for _ in range(2):
        written = run("adjust", **inputs, OUTPUT_POINTS=str(path))["OUTPUT_POINTS"]
        after = content(folder)[path.name]
        assert (len(after.pop(name)), after) == (45, before)
        assert "semi_major" in rows(written)[0]


def test_outputs_load_from_a_geopackage_with_a_dot_in_its_name(project, tmp_path):
    outputs = dict.fromkeys(("OUTPUT_POINTS", "OUTPUT_RESIDUALS"), str(tmp_path / "site.v2.gpkg"))
    layers = load(project, "adjust", "", **CADASTRAL, CRS="EPSG:30730", **outputs)
    assert [layers[name].featureCount() for name in outputs] == [45, 204]
    assert layers["OUTPUT_POINTS"].crs().authid() == "EPSG:30730"


def test_a_geopackage_of_one_output_is_replaced_by_the_next(tmp_path):
    path = str(tmp_path / "result.gpkg")
    run("adjust", **CADASTRAL, OUTPUT_POINTS=path)
    assert run("adjust", **CADASTRAL, OUTPUT_RESIDUALS=path)["OUTPUT_RESIDUALS"] == path
    assert {name: len(own) for name, own in content(tmp_path)["result.gpkg"].items()} == {"result": 204}


@pytest.mark.parametrize(("own", "outputs"), [("own", ["POINTS"]), ("Points", ["POINTS", "RESIDUALS"])])
def test_a_table_that_only_has_the_name_of_an_output_is_not_replaced(folder, own, outputs):
    run("example", OUTPUT_POINTS=table(folder / "own.gpkg", own))
    before = content(folder)
    with pytest.raises(QgsProcessingException, match="would be lost"):
        run("adjust", **CADASTRAL, **{f"OUTPUT_{name}": str(folder / "own.gpkg") for name in outputs})
    assert content(folder) == before


@pytest.mark.parametrize(("driver", "name"), [("SQLite", "own.sqlite"), ("XLSX", "own.xlsx"), ("ODS", "own.ods")])
def test_another_file_of_several_layers_is_not_replaced(folder, driver, name):
    gdal.VectorTranslate(str(folder / name), str(folder / "own.gpkg"), format=driver)
    before = content(folder)
    with pytest.raises(QgsProcessingException, match="holds 2 layers"):
        run("adjust", **CADASTRAL, OUTPUT_POINTS=str(folder / name))
    assert content(folder) == before
    (folder / name).unlink()
    for _ in range(2):
        assert rows(run("adjust", **CADASTRAL, OUTPUT_POINTS=str(folder / name))["OUTPUT_POINTS"])


@pytest.mark.parametrize("form", ["{path}", "{path}|layername={name}", table("{path}", "{name}")])
def test_two_outputs_in_one_geopackage(folder, form):
    path = folder / "own.gpkg"
    outputs = {f"OUTPUT_{name.upper()}": form.format(path=path, name=name) for name in ("points", "residuals")}
    run("adjust", **CADASTRAL, **outputs)
    written = run("adjust", **CADASTRAL, **outputs)
    assert [len(rows(written[name])) for name in outputs] == [45, 204]
    assert set(content(folder)["own.gpkg"]) == {"p", "o", "points", "residuals"}


def test_a_csv_file_leaves_the_shapefile_of_its_name_alone(folder):
    before = content(folder)
    run("adjust", **CADASTRAL, OUTPUT_POINTS=str(folder / "own.csv"))
    assert [name for name, data in before.items() if content(folder).get(name) != data] == ["own.csv"]

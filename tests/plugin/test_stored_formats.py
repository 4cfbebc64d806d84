"""Files of every stored format's every version, as a release wrote them for the levelling example."""

import json
import shutil

import pytest
from in_qgis import LEVELLING, by_id, run
from qgis.core import QgsProcessingException, QgsSettings
from shared_data import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
REMEMBERED = "netadjust/remembered"


def test_normal_equations_1():
    heights = by_id(run("combine", "POINTS", INPUT=[str(FIXTURES / "normals-1.npz")])["OUTPUT_POINTS"])
    assert [heights[name]["h"] for name in ("12", "23")] == pytest.approx([95.7170, 92.1758], abs=1e-4)


def test_json_1_keeps_every_key_and_value(tmp_path):
    run("adjust", **LEVELLING, OUTPUT_JSON=str(tmp_path / "now.json"))
    old, now = (
        json.loads(path.read_text(encoding="utf-8")) for path in (FIXTURES / "result-1.json", tmp_path / "now.json")
    )
    assert set(old) <= set(now)
    for table in ("points", "residuals", "groups"):
        for before, after in zip(old[table], now[table]):
            # The scale stays at 1 while the residuals bear the given sigmas out.
            before.update({"robust_scale": 1.0} if table == "groups" else {})
            assert {name: after[name] for name in before} == pytest.approx(before, abs=1e-6)


def test_decisions_1_apply_until_their_observation_changes(tmp_path):
    assert run("adjust", **LEVELLING, DECISIONS=str(FIXTURES / "decisions-1.csv"))["DOF"] == 10
    changed = (ROOT / "examples" / "levelling" / "observations.csv").read_text().replace("12.8238", "12.8239")
    (tmp_path / "changed.csv").write_text(changed)
    with pytest.raises(QgsProcessingException, match="has changed since it was judged"):
        run(
            "adjust",
            POINTS=LEVELLING["POINTS"],
            OBSERVATIONS=str(tmp_path / "changed.csv"),
            DECISIONS=str(FIXTURES / "decisions-1.csv"),
        )


def test_project_1_opens_with_its_decisions_and_adjusts_again(project, tmp_path):
    from qgis.PyQt.QtTest import QSignalSpy

    from netadjust.plugin.review.decisions import Keeper
    from netadjust.plugin.review.session import Session

    shutil.copytree(ROOT / "examples" / "levelling", tmp_path, dirs_exist_ok=True)
    keeper = Keeper(project)
    assert project.read(str(shutil.copy(FIXTURES / "project-1.qgs", tmp_path)))
    session = Session(project, project.mapLayersByName("Residuals")[0])
    assert list(session.decisions) == ["height_diff:12:22:2"]
    finished = QSignalSpy(session.finished)
    session.adjust_again()
    assert finished.wait(60_000)
    assert (finished[0], session.record["summary"]["DOF"], session.layer.featureCount()) == ([""], 10, 17)
    keeper.shut_down()


def test_decisions_2_correct_the_site_survey():
    site = ROOT / "examples" / "site"
    inputs = {"FIELD_FILES": [str(site / "site.gsi")], "CONTROL": str(site / "control.csv")}
    out = run("adjust", **inputs, DECISIONS=str(FIXTURES / "decisions-2.csv"))
    assert (out["CAUSES"], out["GLOBAL_TEST_PASSED"]) == (0, True)


def test_job_1_opens_with_its_decisions_and_adjusts_again(project, tmp_path):
    from test_review import again

    from netadjust.plugin.job.session import JobSession

    shutil.copytree(ROOT / "examples" / "levelling", tmp_path, dirs_exist_ok=True)
    job = JobSession(project, str(shutil.copy(FIXTURES / "job-1.gpkg", tmp_path)))
    job.show()
    job._steps.finish()
    assert (list(job.decisions), job.layer.featureCount(), job.changed_inputs()) == (["height_diff:12:22:2"], 17, [])
    assert (again(job), job.record["summary"]["DOF"]) == ("", 10)


@pytest.fixture
def remembered():
    """Sets what QGIS's settings hold of earlier jobs."""
    yield lambda text: QgsSettings().setValue(REMEMBERED, text)
    QgsSettings().remove(REMEMBERED)


def test_remembered_1_gives_its_instruments_and_the_last_job(remembered):
    from netadjust.plugin.job import memory

    remembered((FIXTURES / "remembered-1.json").read_text(encoding="utf-8"))
    assert memory.last() == {
        "SIGMA_DIRECTION": "0.3 mgon",
        "SIGMA_DISTANCE": "1 mm + 1 ppm",
        "SURVEYOR": "Messtrupp Süd",
    }
    memory.keep_instrument("Typical 1″ total station", None)
    assert list(memory.instruments()) == ["Typical 3″ total station", "Typical 5″ total station", "Ours"]
    assert memory.instruments()["Ours"]["SIGMA_ZENITH"] == "0.5 mgon"


def test_what_a_later_version_remembers_is_neither_used_nor_lost(remembered):
    from netadjust.plugin.job import memory

    later = json.dumps({"format": memory.FORMAT + 1, "last": {"SIGMA_DIRECTION": "3"}, "instruments": {}})
    remembered(later)
    memory.remember({"JOB": "Mine"})
    assert (memory.last(), len(memory.instruments()), QgsSettings().value(REMEMBERED)) == ({}, 3, later)


@pytest.mark.parametrize("damaged", ["", "{", "[1]", '{"format": "x", "last": 1}'])
def test_a_damaged_memory_starts_anew(remembered, damaged):
    from netadjust.plugin.job import memory

    remembered(damaged)
    memory.remember({"JOB": "Mine"})
    assert (memory.last(), len(memory.instruments())) == ({"JOB": "Mine"}, 3)

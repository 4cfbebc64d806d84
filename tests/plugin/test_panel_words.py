"""What the panel says of decisions and of angles, in the real desktop."""

import pytest
from test_desktop import on_the_desktop


@pytest.fixture(scope="module")
def seen(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("words")
    (folder / "control.csv").write_text("id,e,n,h\nA,1000,1000,10\nB,1000,1100,10\n")
    (folder / "book.csv").write_text(
        "station,target,hi,ht,direction,zenith,slope_distance\n"
        "A,B,1.5,1.5,0-00-00,90-00-00,100.000\n"
        "A,C,1.5,1.3,90-30-15,90-00-00,100.000\n"
        "A,X,1.5,1.5,45-00-00,90-00-00,50.000\n"
    )
    return on_the_desktop(installed, "words_script.py", folder)


def test_a_correction_that_the_input_has_is_marked(seen):
    height, name = "target height set to 1.8, from 1.3", "target's name set to D, from X"
    assert seen["pending"][:2] == seen["applied"][:2] == [height, name]
    assert seen["mended"][:2] == [f"passed over, as the input has it already: {each}" for each in (height, name)]
    assert "passed over" not in seen["mended"][2]
    assert seen["marks"] == {"zenith:A:C:1": "passed over", "direction:A:C:1": "corrected"}


def test_nothing_is_marked_on_a_part_of_the_residuals(seen):
    assert seen["filtered"] == seen["applied"]


def test_degrees_have_minutes_and_seconds(seen):
    assert "Direction A → C: 90°30′15.00″" in seen["explanation"]
    assert seen["offered"] == ["90°30′15.00″", False]
    assert seen["applied"][2] == "value set to 90°31′15.00″, from 90°30′15.00″"
    assert seen["value"] == pytest.approx(90 + 31 / 60 + 15 / 3600, abs=1e-9)

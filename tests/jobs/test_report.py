"""What the report of an adjustment says. The surveys are simulated."""

import hashlib
import re

import pytest

from adjust_core import Settings, adjust

BOOK = """obs_id,station,target,direction,distance,enabled,note
o1,A,B,0-00-00,100.002,1,
o2,A,C,30-15-20.5,80.000,1,
o3,B,A,0-00-00,99.999,1,
o4,B,C,307-28-33.0,50.788,1,
o5,B,C,307-28-33.0,59.788,0,<i>windy</i>
"""
CONTROL = {"id": ["A", "B"], "e": [0, 0], "n": [0, 100]}


def report(tmp_path, **settings):
    (tmp_path / "book.csv").write_text(BOOK)
    return adjust(None, tmp_path / "book.csv", Settings(**settings), control=CONTROL).to_html()


def words(html):
    return re.sub(r"<[^>]+>", " ", html.partition("<body>")[2])


def test_it_has_what_a_signature_needs(tmp_path):
    text = words(report(tmp_path, job="Lot 7", client="The county", surveyor="The licensee"))
    expected = [
        "Lot 7",
        "The county",
        "Surveyor: The licensee",
        "Place and date",
        "Station B",
        "2 observations were excluded",
    ]
    expected += [
        hashlib.sha256((tmp_path / "book.csv").read_bytes()).hexdigest(),
        "windy&lt;/i&gt; · book.csv",
        "direction 1 mgon",
    ]
    assert [each for each in expected if each not in text] == []
    assert not re.search(r"\bo[1-5]\b", text)


def test_it_is_in_the_jobs_units_and_a_plan_has_no_heights(tmp_path):
    text = words(report(tmp_path, length_unit="foot"))
    assert "30°15′20.5″" in text
    assert "sd e (ft)" in text
    assert not re.search(r"\(mm\)|sd h|\bh[it]\b|Height difference", text)


def test_a_users_text_stays_text_and_nothing_is_loaded(tmp_path):
    html = report(tmp_path, job='"}</style><script>x</script>', surveyor="<b>")
    assert not re.search(r"<script|<i>|<b>|src=|url\(|href=\"[^#]", html)
    assert html.count("</style>") == 1
    assert all(f'id="{target}"' in html for target in re.findall(r'href="#(\w+)"', html))


def listed_sigmas(html):
    """The column Sigma of the list of observations."""
    table = html.partition(">Observations</h2>")[2].partition("</table>")[0]
    head, *rows = (re.findall(r"<t[hd][^>]*>([^<]*)</t[hd]>", row) for row in table.split("</tr>")[:-1])
    return [row[head.index("Sigma")] for row in rows]


@pytest.mark.parametrize(
    ("weighting", "sigma"),
    [
        ({}, "1.00"),
        ({"reweight": "all"}, "4.00"),
        ({"reweight": "ls-vce"}, "4.00"),
        ({"group_factors": "levelling=9"}, "3.00"),
    ],
)
def test_it_lists_the_sigma_that_the_adjustment_used(weighting, sigma):
    # Eight runs lie 4 mm from their mean and one on it, so one run's standard deviation is √(8 · 16 / 8) = 4 mm.
    rises = [1.004, 0.996] * 4 + [1.0]
    runs = {"station": ["A"] * 9, "target": ["B"] * 9, "height_diff": rises, "length_km": [1] * 9}
    result = adjust({"id": ["A"], "h": [100.0], "role": ["fixed"]}, runs, Settings(sigma_levelling="1 mm", **weighting))
    assert listed_sigmas(result.to_html()) == [sigma] * 9
    assert result.residuals.cells("sigma") == [1.0] * 9


def test_each_kind_of_closure_has_its_heading_where_print_repeats_it():
    runs = {"station": [*"ABCB"], "target": [*"BCAA"], "height_diff": [1.0, 1.0, -2.001, -1.0], "length_km": [1] * 4}
    html = adjust({"id": ["A"], "h": [100.0], "role": ["fixed"]}, runs).to_html()
    closures = html.partition(">Closures</h2>")[2].partition("<h2")[0]
    assert re.findall(r'<thead><tr class="part"><th[^>]*>([^<]*)', closures) == [
        "Levelling loop: 1 within the tolerance.",
        "Forward against back, levelling: 1 within the tolerance.",
    ]
    assert closures.count("<table>") == 2

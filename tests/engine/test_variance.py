"""Variance components, against the thesis, the textbook's dense formulas and direct maximisation."""

import numpy as np
import pytest
from round_world import Round
from scipy import optimize
from shared_data import ROOT
from surveys import Flat, edited, lattice, plan_grid, said, with_status

from adjust_core import Settings, Table, adjust
from adjust_core.estimation.robust.snooping import ONE_AT_A_TIME

LEVELLING = [ROOT / "examples" / "levelling" / name for name in ("points.csv", "observations.csv")]


def heights(result):
    found = dict(zip(result.points["id"], result.points["h"]))
    return [found[name] for name in ("12", "13", "21", "22", "23", "32")]


@pytest.mark.parametrize("method", ["helmert", "ls-vce"])
def test_levelling_of_the_thesis(method):
    result = adjust(*LEVELLING, Settings(reweight=method))
    printed = [[1.5255, 0.3163], [1.5216, 0.3185], [1.5206, 0.3186], [1.5205, 0.3186]]
    np.testing.assert_allclose(result._solution.reweighting.components.history[:4], printed, atol=0.0005)
    assert heights(adjust(*LEVELLING)) == pytest.approx(
        [95.7170, 64.1890, 75.7607, 108.5376, 92.1758, 80.0284], abs=1e-4
    )
    assert heights(result) == pytest.approx([95.7168, 64.1888, 75.7605, 108.5377, 92.1757, 80.0284], abs=1e-4)
    assert result.groups["resulting_sigma"] == ["0.37 mm/√km", "1.7 mm/√km"]


@pytest.fixture(scope="module")
def correlated():
    """A non-linear network with correlated vectors and wrong sigmas, and its dense matrices."""
    world, pairs, corners = lattice(4)
    world.link("direction distance", pairs).link("gnss", pairs[::2], False).link(
        "height_diff", pairs, False, group="gnss"
    )
    rows = edited(
        world.observations,
        sigma=[row["sigma"] * {"direction": 0.5, "distance": 1.5}.get(row["type"], 1) for row in world.rows],
    )
    first = [number for number, row in enumerate(world.rows) if row["type"] == "dx"]
    pairs = {
        "obs_a": [f"o{k}" for k in first],
        "obs_b": [f"o{k + 1}" for k in first],
        "correlation": [0.4] * len(first),
    }

    def run(method, **more):
        return adjust(world.points(corners), rows, Settings(reweight=method, **more), correlations=pairs)

    plain = run("none")
    system, group = plain.linear_system(), plain.residuals["group"]
    covariance = np.linalg.inv(system.weights.toarray())
    return (
        run,
        system.design.toarray(),
        system.misclosure,
        [covariance * np.outer(group == name, group == name) for name in plain.groups["group"]],
    )


def dense_step(design, misclosure, parts, theta):
    weight = np.linalg.inv(sum(factor * part for factor, part in zip(theta, parts)))
    projector = weight - weight @ design @ np.linalg.inv(design.T @ weight @ design) @ design.T @ weight
    normal = np.array([[np.trace(projector @ a @ projector @ b) for b in parts] for a in parts])
    return np.linalg.solve(
        normal, [misclosure @ projector @ part @ projector @ misclosure for part in parts]
    ), 2 * np.linalg.inv(normal)


def test_sparse_formulas_equal_the_dense_ones(correlated):
    run, *dense = correlated
    assert run("minque").groups["factor"] == pytest.approx(dense_step(*dense, [1, 1, 1])[0], rel=1e-4)
    groups = run("helmert").groups
    fixed_point, covariance = dense_step(*dense, groups["factor"])
    assert groups["factor"] == pytest.approx(fixed_point, rel=1e-4)
    assert groups["sd_factor"] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)


@pytest.mark.parametrize("method", ["helmert", "ls-vce", "foerstner", "ml", "known"])
def test_against_direct_maximisation_of_the_likelihood(correlated, method):
    """All but maximum likelihood reach the restricted maximum, REML."""
    run, design, misclosure, parts = correlated

    def factors(logarithms):
        return np.exp(logarithms * [1, method != "known", 1])

    def deviance(logarithms):
        covariance = sum(factor * part for factor, part in zip(factors(logarithms), parts))
        weight = np.linalg.inv(covariance)
        normal = design.T @ weight @ design
        v = design @ np.linalg.solve(normal, design.T @ weight @ misclosure) - misclosure
        return np.linalg.slogdet(covariance)[1] + v @ weight @ v + (method != "ml") * np.linalg.slogdet(normal)[1]

    best = optimize.minimize(deviance, np.zeros(3), method="BFGS", options={"eps": 1e-5, "gtol": 1e-4})
    result = run("ls-vce", known_groups="distance") if method == "known" else run(method)
    assert result.groups["factor"] == pytest.approx(factors(best.x), rel=1e-3)


def test_factors_are_unbiased_and_their_standard_deviations_true():
    found = []
    for seed in range(120):
        world, points = plan_grid(4, seed)
        rows = edited(
            world.observations, sigma=[row["sigma"] * (0.5 if row["type"] == "direction" else 2) for row in world.rows]
        )
        groups = adjust(points, rows, Settings(reweight="ls-vce")).groups
        found.append([groups["factor"], groups["sd_factor"]])
    factors, stated = np.array(found).swapaxes(0, 1)
    assert (np.abs(factors.mean(axis=0) - [4, 0.25]) < 3 * factors.std(axis=0) / 120**0.5).all()
    assert factors.std(axis=0) == pytest.approx(stated.mean(axis=0), rel=3 / 240**0.5)


def test_wrong_sigmas_and_gross_errors_together_on_625_points():
    world, points = plan_grid(25)
    rng = np.random.default_rng(5)
    bad = rng.choice(len(world.rows), len(world.rows) // 50, replace=False)
    for row in bad:
        world.rows[row]["value"] += rng.choice([-1, 1]) * rng.uniform(8, 40) * world.rows[row]["sigma"] / 1000
    rows = edited(
        world.observations, sigma=[row["sigma"] * (1 / 3 if row["type"] == "direction" else 2) for row in world.rows]
    )
    result = adjust(points, rows, Settings(estimator="automatic", reweight="ls-vce"))
    assert result.groups["factor"] == pytest.approx([9, 0.25], rel=0.15)
    # Where both readings of a sight were hit, that is another mark sighted.
    wrong = {f"o{row}" for row in bad}
    corrected = {row["obs_id"] for row in result.residuals.rows() if "corrected for" in row["note"]}
    assert len(corrected - wrong) <= 1
    assert len(wrong - corrected - set(with_status(result, "outlier"))) <= 2


def test_a_search_that_is_resumed_after_reweighting_ends_at_least_squares_without_its_outliers():
    world, points = plan_grid(18)
    bad = range(7, len(world.rows), 97)
    for row in bad:
        world.rows[row]["value"] += 25 * world.rows[row]["sigma"] / 1000
    rows = edited(world.observations, sigma=[row["sigma"] / 3 for row in world.rows])
    result = adjust(points, rows, Settings(estimator="automatic", reweight="ls-vce"))
    assert len(rows) > ONE_AT_A_TIME
    assert result.groups["factor"] == pytest.approx([9, 9], rel=0.15)
    assert {f"o{row}" for row in bad} <= set(with_status(result, "outlier"))
    factors = "; ".join(f"{row['group']}={row['factor']}" for row in result.groups.rows())
    kept = edited(rows, enabled=result.residuals["status"] != "outlier")
    plain = adjust(points, kept, Settings(group_factors=factors))
    for column in ("e", "n"):
        np.testing.assert_allclose(result.points[column], plain.points[column], rtol=0, atol=2e-6)


def within_three_sigmas(groups, expected):
    found = {row["group"]: row for row in groups.rows()}
    assert all(
        abs(found[name]["factor"] - value) < 3 * found[name]["sd_factor"] < 1.5 * value
        for name, value in expected.items()
    ), found


def test_constant_and_ppm_of_distances():
    world, _, corners = lattice(7, spacing=600)
    for a, b in [(a, b) for a in world.truth for b in world.truth if a != b]:
        world.observe("distance", a, b, sigma=3 + 1.0 * np.linalg.norm(world.truth[a] - world.truth[b]) / 1000)
    rows = edited(world.observations, sigma=[None] * len(world.rows))
    groups = adjust(world.points(corners), rows, Settings(reweight="ls-vce", components="distance")).groups
    within_three_sigmas(groups, {"distance: constant": 2.25, "distance: ppm": 0.25})
    constant, _, _, ppm, _ = groups["resulting_sigma"][0].split()
    assert [float(constant), float(ppm)] == pytest.approx(2 * np.sqrt(groups["factor"]), rel=0.05)


def test_centring():
    world, _, corners = lattice(6, spacing=60)
    for a, b in [(a, b) for a in world.truth for b in world.truth if a != b]:
        centring = 2 * (0.0015 / np.linalg.norm((world.truth[a] - world.truth[b])[:2]) * 200_000 / np.pi) ** 2
        world.observe("direction", a, b, sigma=(0.7**2 + centring) ** 0.5)
    settings = Settings(reweight="ls-vce", components="centring", sigma_centring="1 mm")
    within_three_sigmas(
        adjust(world.points(corners), edited(world.observations, sigma=[None] * len(world.rows)), settings).groups,
        {"direction": 0.49, "centring": 2.25},
    )


def test_gnss_horizontal_and_vertical():
    world = Round("EPSG:25832", 10, 48, side=8, spacing=1000, relief=50)
    world.link("gnss", world.pairs, sigma=1)
    for first in range(0, len(world.rows), 3):
        for row, error in zip(
            world.rows[first:],
            world.rng.normal(size=3) * [0.002, 0.002, 0.005] @ world.axes(world.rows[first]["station"]),
        ):
            row["value"] += error
    groups = adjust(
        world.points(["P0_0"]), world.observations, Settings(crs="EPSG:25832", reweight="ls-vce", components="gnss")
    ).groups
    within_three_sigmas(groups, {"gnss: horizontal": 4, "gnss: vertical": 25})


def levelled(*runs):
    rows = [
        {"station": a, "target": b, "height_diff": value, "sigma": 1, "group": group} for a, b, value, group in runs
    ]
    return {"id": ["A"], "h": [0], "role": ["fixed"]}, Table.from_rows(rows)


def test_a_negative_helmert_estimate_points_to_ls_vce():
    runs = levelled(
        *[("A", "B", 1 + value, "rough") for value in (0.009, -0.01, 0.008, -0.011)], *[("A", "B", 1.0, "fine")] * 2
    )
    assert "Use LS-VCE" in said(adjust(*runs, Settings(reweight="helmert")), "reweighting")
    assert min(adjust(*runs, Settings(reweight="ls-vce")).groups["factor"]) > 0


def test_weak_and_inseparable_groups_are_held():
    chains = [run for k in range(6) for run in (("A", f"M{k}", 1.0, "first"), (f"M{k}", "A", -1 + 0.002 * k, "second"))]
    result = adjust(*levelled(*chains, ("A", "End", 1.0, "lone")), Settings(reweight="ls-vce"))
    assert result.groups["state"] == ["held: not separable", "held: not separable", "held: too little redundancy"]
    assert result.groups["factor"] == [1, 1, 1]


def test_reweighting_by_hand():
    world, points = plan_grid(4)
    rows = edited(
        world.observations, sigma=[row["sigma"] / (3 if row["type"] == "direction" else 1) for row in world.rows]
    )
    plain = adjust(points, rows)
    assert adjust(points, rows, Settings(reweight="all")).groups["factor"] == pytest.approx([plain.sigma0**2] * 2)
    for method in ("group", "observation"):
        assert adjust(points, rows, Settings(reweight=method)).global_test_passed
    assert adjust(points, rows, Settings(group_factors="direction=9")).sigma0 == pytest.approx(
        adjust(points, world.observations).sigma0
    )


def test_groups_by_technique():
    world = Flat({"A": [0, 0, 0], "B": [90, 30, 5]}).observe(
        "azimuth distance height_diff gnss", "A", "B", group="mine"
    )
    for by, names in (
        ("group", ["mine"]),
        ("technique", ["total station", "levelling", "gnss"]),
        ("type", ["azimuth", "distance", "height_diff", "gnss"]),
    ):
        assert adjust(world.points("A"), world.observations, Settings(group_by=by)).groups["group"] == names


def test_sigmas_hundreds_of_times_too_large():
    world, points = plan_grid(4)
    rows = edited(
        world.observations, sigma=[row["sigma"] * (200 if row["type"] == "distance" else 1) for row in world.rows]
    )
    far, near = (
        adjust(points, each, Settings(reweight="ls-vce")).groups["factor"] for each in (rows, world.observations)
    )
    assert far == pytest.approx([near[0], near[1] / 200**2], rel=1e-3)

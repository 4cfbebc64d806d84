"""The robust and the variance estimation on the real reference networks, where they are at hand."""

from __future__ import annotations

import time

import numpy as np

from adjust_core import Result, Settings, Table, adjust, read_table

from .networks import REFERENCE
from .speed import heading, row

LENGTHS = (3000, 6000)


def _factors(title: str, result: Result) -> None:
    heading(title, "group", "count", "redundancy", "factor", "sd", "iterations", "state")
    for group in result.groups.rows():
        sd = "" if group["sd_factor"] is None else f"{group['sd_factor']:.3g}"
        figures = group["count"], f"{group['redundancy']:.1f}", f"{group['factor']:.3g}", sd, group["iterations"]
        row(group["group"], *figures, group["state"])


def real_networks() -> None:
    urban, czech = (REFERENCE / "ellipsoid" / name for name in ("urban", "czech-gnss"))
    if not urban.is_dir():
        print("\nThe reference networks are absent.")
        return
    settings = Settings(crs="EPSG:28355", refraction=0, reweight="ls-vce", group_by="type")
    tables = (urban / f"{name}.csv" for name in ("points", "observations"))
    _factors("Melbourne, by type", adjust(*tables, settings, correlations=urban / "correlations.csv"))

    points, vectors = (read_table(czech / f"{name}.csv") for name in ("points", "observations"))
    length = np.linalg.norm(np.array([vectors[name] for name in ("dx", "dy", "dz")], float), axis=0)
    group = np.array(["under 3 km", "3 to 6 km", "over 6 km"])[np.searchsorted(LENGTHS, length)]
    grouped = Table({**vectors.columns, "group": group})
    _factors("Czech network, by length", adjust(points, grouped, Settings(crs="EPSG:25833", reweight="ls-vce")))

    plain = adjust(points, vectors, Settings(crs="EPSG:25833"))
    start = time.perf_counter()
    found = adjust(points, vectors, Settings(crs="EPSG:25833", estimator="automatic"))
    took, rejected = time.perf_counter() - start, (found.residuals["status"] == "outlier").reshape(-1, 3).any(axis=1)
    named = np.array(["far off" in (note or "") for note in found.residuals.cells("note")]).reshape(-1, 3).any(axis=1)
    far_off = np.linalg.norm(np.nan_to_num(plain.residuals["residual"]).reshape(-1, 3), axis=1) > 200
    print(
        f"\nCzech network, automatic outlier search, {took:.0f} s: {found.outliers} components of {rejected.sum()} of "
        f"{len(rejected)} vectors rejected; sigma0 falls from {plain.sigma0:.2f} to {found.sigma0:.2f}. Least squares "
        f"leaves {far_off.sum()} vectors over 0.2 m off: {np.sum(far_off & rejected)} are rejected, and "
        f"{np.sum(far_off & named & ~rejected)} more are named as far off."
    )

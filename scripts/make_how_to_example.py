"""Writes the simulated surveys of docs/how-to.md: examples/traverse, level-network, gnss and starnet."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyproj

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
SECOND, GON = math.pi / 648_000, math.pi / 200
Files = dict[str, list[str]]

# East and north on a local grid. The traverse runs from B to C, and is oriented on A and D.
TRAVERSE = {
    "A": (1874.310, 5262.845),
    "B": (2000.000, 5000.000),
    "T1": (2148.652, 5041.377),
    "T2": (2271.904, 4950.218),
    "T3": (2432.559, 4987.763),
    "T4": (2519.087, 5118.440),
    "C": (2688.731, 5135.092),
    "D": (2905.466, 4931.658),
}
SIDESHOT_FROM, SIDESHOT, SIDESHOT_AT = "T2", "S1", (2290.415, 4905.330)
MISBOOKED = {("T3", "T4"): 0.090}

HEIGHTS = {
    **{"BM1": 52.4180, "BM2": 61.0730, "BM3": 48.9260, "BM4": 55.3410},
    **{"N1": 54.7712, "N2": 58.2047, "N3": 53.1168, "N4": 50.6395},
}
SECTIONS = "BM1-N1 N1-N2 N2-BM2 N2-N3 N3-BM3 N3-N4 N4-BM4 N4-N1 BM1-BM4 BM2-BM3"
SUNK = {"BM3": 0.018}

# East and north in ETRS89 / UTM 32N, and the height above the ellipsoid.
MIXED = {
    "G1": (559_200.000, 5_539_100.000, 312.400),
    "G2": (561_650.000, 5_539_420.000, 298.750),
    "G3": (560_310.000, 5_541_380.000, 341.120),
    "N1": (560_214.382, 5_540_011.906, 305.218),
    "N2": (560_468.751, 5_539_987.443, 303.064),
    "N3": (560_493.127, 5_540_226.580, 309.871),
    "N4": (560_231.664, 5_540_248.215, 312.593),
    "W1": (560_322.940, 5_540_104.337, 306.902),
    "W2": (560_391.508, 5_540_139.771, 307.455),
}
STATIONS = ("N1", "N2", "N3", "N4")
# The vectors scatter three times as much as their stated sigmas say.
STATED_SIGMA, TRUE_SIGMA, REFRACTION, RADIUS = 0.002, 0.006, 0.13, 6_381_000


def listed(points: Mapping[str, tuple[float, ...]], header: str, decimals: int = 3) -> list[str]:
    return [header, *(",".join([name, *(f"{each:.{decimals}f}" for each in place)]) for name, place in points.items())]


def dms(angle: float) -> str:
    minutes, seconds = divmod(round(angle / SECOND) % 1_296_000, 60)
    return f"{minutes // 60}-{minutes % 60:02}-{seconds:02}"


def traverse_sights(slips: Mapping[tuple[str, str], float]) -> list[tuple[str, str, str, str]]:
    """Station, target, direction and distance. Each setup has 3", 2 mm + 2 ppm, and 1 mm of centring at each end."""
    noise, names, sights = random.Random(2), list(TRAVERSE), []
    places = {**TRAVERSE, SIDESHOT: SIDESHOT_AT}
    for back, station, fore in zip(names, names[1:], names[2:]):
        zero = noise.uniform(0, 2 * math.pi)
        for target in (back, fore, *[SIDESHOT] * (station == SIDESHOT_FROM)):
            east, north = (b - a + noise.gauss(0, 0.001 * 2**0.5) for a, b in zip(places[station], places[target]))
            length = math.hypot(east, north)
            length += noise.gauss(0, 0.002 + 2e-6 * length) + slips.get((station, target), 0)
            direction = math.atan2(east, north) - zero + noise.gauss(0, 3 * SECOND)
            sights.append((station, target, dms(direction), f"{length:.3f}"))
    return sights


def traverse() -> Files:
    return {
        "fieldbook.csv": ["station,target,direction,distance", *map(",".join, traverse_sights(MISBOOKED))],
        "control.csv": listed({name: TRAVERSE[name] for name in "ABCD"}, "id,e,n"),
        "truth.csv": listed({**TRAVERSE, SIDESHOT: SIDESHOT_AT}, "id,e,n"),
    }


def starnet() -> Files:
    """The same traverse without its slip."""
    title, sights = "# Simulated for Network Adjustment; STAR*NET did not write this file.", traverse_sights({})
    data = [title, *(f"C {name} {TRAVERSE[name][1]:.3f} {TRAVERSE[name][0]:.3f} ! !" for name in "ABCD")]
    for station in dict.fromkeys(sight[0] for sight in sights):
        data += [f"DB {station}", *(f"DM {' '.join(sight[1:])}" for sight in sights if sight[0] == station), "DE"]
    sections = {
        "Adjustment": {
            "adjustment_type": "2D",
            "linear_units": "Meters",
            "angle_output_units": "DMS",
            "local_or_grid_adjustment": 0,
            "coordinate_order": "NE",
            "angle_station_order": "At-From-To",
            "3D_input_mode": "Slope/Zenith",
            "index_of_refraction": 0.07,
        },
        "Instrument": {
            "distance_std_err": 0.002,
            "edm_ppm": 2,
            "angle_std_err": 4.2,
            "direction_std_err": 3,
            "azimuth_std_err": 3,
            "zenith_std_err": 3,
            "instrument_centering_error": 0.001,
            "target_centering_error": 0.001,
        },
        "DataFileList": {"3": '"traverse.dat"'},
    }
    project = [title]
    for name, values in sections.items():
        project += [f"[{name}]", *(f"{key} {value}" for key, value in values.items())]
    return {"traverse.dat": data, "traverse.snproj": project}


def level_network() -> Files:
    """Each section is run forward and back, at 1 mm per root km."""
    noise, runs = random.Random(1), ["from,to,height_diff,length_km"]
    for section in SECTIONS.split():
        ends, length = section.split("-"), round(noise.uniform(0.4, 1.6), 2)
        for start, end in (ends, ends[::-1]):
            rise = HEIGHTS[end] - HEIGHTS[start] + noise.gauss(0, 0.001 * length**0.5)
            runs.append(f"{start},{end},{rise:.4f},{length:.2f}")
    published = {name: (height + SUNK.get(name, 0),) for name, height in HEIGHTS.items() if name.startswith("BM")}
    return {
        "runs.csv": runs,
        "benchmarks.csv": listed(published, "id,h"),
        "truth.csv": listed({name: (height,) for name, height in HEIGHTS.items()}, "id,h", 4),
    }


def gnss() -> Files:
    """Vectors from the control to four stations, which sight each other and two points that have no sky."""
    noise, grid = random.Random(1), pyproj.CRS(25832).to_3d()
    to_geocentric, to_geographic = (pyproj.Transformer.from_crs(grid, each, always_xy=True) for each in (4936, 4937))

    def at(name: str, above: float = 0.0) -> np.ndarray:
        east, north, height = MIXED[name]
        return np.array(to_geocentric.transform(east, north, height + above))

    vectors = ["from,to,dx,dy,dz,sigma_dx,sigma_dy,sigma_dz"]
    for base in ("G1", "G2", "G3"):
        for rover in STATIONS:
            parts = [f"{each + noise.gauss(0, TRUE_SIGMA):.4f}" for each in at(rover) - at(base)]
            vectors.append(",".join([base, rover, *parts, *[f"{STATED_SIGMA * 1000:g}"] * 3]))
    sights = ["station,target,hi,ht,direction [gon],zenith [gon],slope_distance"]
    for station in STATIONS:
        lon, lat = np.radians(to_geographic.transform(*MIXED[station])[:2])
        up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        east = np.array([-math.sin(lon), math.cos(lon), 0])
        hi, zero = round(noise.uniform(1.45, 1.7), 3), noise.uniform(0, 400)
        for target in (name for name in MIXED if name[0] != "G" and name != station):
            line = at(target, 1.5) - at(station, hi)
            length = float(np.linalg.norm(line))
            direction = math.atan2(line @ east, line @ np.cross(up, east)) / GON - zero + noise.gauss(0, 0.001)
            zenith = (math.acos(line @ up / length) - REFRACTION * length / (2 * RADIUS)) / GON + noise.gauss(0, 0.001)
            length += noise.gauss(0, 0.002 + 2e-6 * length)
            sights.append(f"{station},{target},{hi:.3f},1.500,{direction % 400:.4f},{zenith:.4f},{length:.4f}")
    return {
        "vectors.csv": vectors,
        "sights.csv": sights,
        "control.csv": listed({name: place for name, place in MIXED.items() if name[0] == "G"}, "id,e,n,h"),
        "truth.csv": listed(MIXED, "id,e,n,h"),
    }


def main(folder: Path = EXAMPLES) -> None:
    surveys = {"traverse": traverse(), "starnet": starnet(), "level-network": level_network(), "gnss": gnss()}
    for survey, files in surveys.items():
        (folder / survey).mkdir(exist_ok=True)
        for name, lines in files.items():
            (folder / survey / name).write_text("\n".join(lines) + "\n", encoding="ascii")


if __name__ == "__main__":
    main()

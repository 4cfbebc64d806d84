"""Write dist/netadjust-<version>.zip."""

from __future__ import annotations

import configparser
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENT = ("__init__.py", "metadata.txt", "LICENSE", "README.md", "adjust_core", "plugin", "icons", "examples", "docs")


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("netadjust-*.zip"):
        old.unlink()
    target = folder / f"netadjust-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in CONTENT:
            for path in sorted([ROOT / name, *(ROOT / name).rglob("*")]):
                if path.is_file() and "__pycache__" not in path.parts:
                    archive.write(path, Path("netadjust", path.relative_to(ROOT)))
    return target


if __name__ == "__main__":
    print(build(ROOT / "dist").relative_to(ROOT))

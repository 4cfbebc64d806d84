"""A throwaway QGIS profile with the zip installed, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from typing import Any

_SETTINGS = """[PythonPlugins]
netadjust=true
processing=true
[qgis]
checkVersion=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
"""


class Profile:
    def __init__(self, folder: Path, package: Path) -> None:
        self.folder, own = folder, folder / "profiles" / "default"
        self.plugins = own / "python" / "plugins"
        with zipfile.ZipFile(package) as archive:
            archive.extractall(self.plugins)
        (own / "QGIS").mkdir(exist_ok=True)
        (own / "QGIS" / "QGIS3.ini").write_text(_SETTINGS)
        # QGIS crashes when another Python comes first on PATH.
        inherited = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
        self.environment = {
            **inherited,
            "PATH": "/usr/bin:/bin",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "QT_QPA_PLATFORM": "offscreen",
        }

    def process(self, algorithm: str, **parameters: Any) -> subprocess.CompletedProcess[str]:
        # Debian 12's qgis_process is a wrapper that fails on its own arguments.
        program = shutil.which("qgis_process.bin") or "qgis_process"
        values = [
            f"{name}={each}"
            for name, value in parameters.items()
            for each in (value if isinstance(value, list) else [value])
        ]
        command = [program, "--json", "run", algorithm, "--", *values]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=600, check=False)

    def run(self, algorithm: str, **parameters: Any) -> dict[str, Any]:
        done = self.process(algorithm, **parameters)
        if done.returncode:
            raise RuntimeError(f"{algorithm} failed:\n{done.stdout}\n{done.stderr}")
        return json.loads(done.stdout)["results"]

    def desktop(self, script: Path, **variables: str) -> subprocess.CompletedProcess[str]:
        """Run a script in the QGIS desktop on a virtual screen, with no network where the system allows that."""
        offline = (
            ["unshare", "--net"]
            if subprocess.run(["unshare", "--net", "true"], capture_output=True, check=False).returncode == 0
            else []
        )
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
        qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(self.folder), "--code", str(script)]
        environment = {**self.environment, "QT_QPA_PLATFORM": "xcb", **variables}
        return subprocess.run(
            [*offline, *screen, *qgis], env=environment, capture_output=True, text=True, timeout=400, check=False
        )

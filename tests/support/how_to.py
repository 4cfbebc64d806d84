"""The commands of docs/how-to.md."""

from __future__ import annotations

import re
import shlex

from shared_data import ROOT

EXAMPLES = ROOT / "examples"


def steps(program: str) -> list[tuple[list[str], list[str]]]:
    """For each of a program's commands: its arguments, and the lines that the page says it prints."""
    page = (ROOT / "docs" / "how-to.md").read_text(encoding="utf-8").replace("\\\n", "")
    blocks = [block.splitlines() for block in re.findall(rf"```\n{program} (.*?)```", page, re.DOTALL)]
    return [(shlex.split(command), [line.removeprefix("> ") for line in lines]) for command, *lines in blocks]

"""What a reader has to say about its file, each thing once and with its lines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..common.errors import InputError
from ..common.words import listing

NOT_UNDERSTOOD = "not understood. If it was a station, a height or a unit, the sights after it are wrong: mend it"
MAY_BE_CUT = "the line is shorter than the others of its kind. Check that it was not cut: it was read as it stands."
SCALE_NOT_APPLIED = "the job's scale factor was not applied: the distances are as measured."
REPEATED_SIGHT = "the sight repeats the one before to the last digit. If it is a copy, delete it."
EMPTY_SIGHT = "a sight without a point number or without a reading"
UNPAIRED_STAFF = "a backsight or foresight without its partner"
WHICH_FOOT = (
    "the file does not say which foot it means. The international foot was used; "
    "if the instrument was set to US survey feet, all lengths are 2 ppm short."
)


class Messages:
    """`name` is the file's, and `line` counts its lines from 1."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, list[int]] = {}
        self._skipped: dict[str, list[int]] = {}

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self._place([line] if line else [])}: {message}", "format")

    def note(self, message: str) -> None:
        self._notes[f"{self.name}: {message}"] = None

    def warn(self, message: str, *lines: int) -> None:
        """Warn once, however many lines the message applies to."""
        self._warnings.setdefault(message, []).extend(lines)

    def skip(self, reason: str, *lines: int) -> None:
        self._skipped.setdefault(reason, []).extend(lines)

    @contextmanager
    def skipping(self, line: int) -> Iterator[None]:
        """Around a record that stands alone: a ValueError costs this line only."""
        try:
            yield
        except ValueError as fault:
            self.skip(str(fault), line)

    @contextmanager
    def essential(self, line: int, record: str) -> Iterator[None]:
        """Around a record that later ones depend on: a ValueError refuses the file."""
        try:
            yield
        except ValueError as fault:
            raise self.error(
                f"the {record} cannot be read ({fault}), and what follows depends on it. "
                "Mend the line, or export the job again.",
                line,
            ) from None

    def nothing_found(self, cure: str) -> InputError:
        """The refusal of a file without observations, with the reasons why its lines gave none."""
        return self.error(" ".join(["no observations were found.", *self._skipped_lines(), cure]))

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    @property
    def warnings(self) -> list[str]:
        skipped = [f"{self.name}: {message}" for message in self._skipped_lines()]
        return skipped + [f"{self._place(lines)}: {message}" for message, lines in self._warnings.items()]

    def _skipped_lines(self) -> list[str]:
        return [
            f"{len(lines)} {'line was' if len(lines) == 1 else 'lines were'} skipped ({line_list(lines)}): {reason}."
            for reason, lines in self._skipped.items()
        ]

    def _place(self, lines: Sequence[int]) -> str:
        return f"{self.name}, {line_list(lines)}" if lines else self.name


def line_list(lines: Sequence[int]) -> str:
    numbers = [str(line) for line in sorted(set(lines))]
    return f"{'line' if len(numbers) == 1 else 'lines'} {listing(numbers, 6)}"

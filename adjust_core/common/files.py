"""Writing files so that a failure or a cancellation never leaves half of one."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Union

from .errors import InputError

Content = Union[str, bytes, Iterator[str]]


@contextlib.contextmanager
def staged(contents: Mapping[str, Content]) -> Iterator[None]:
    """Write the files beside their places, and move them in only if the block succeeds."""
    drafts = {path: f"{path}.{os.getpid()}.part" for path in contents}
    path = ""
    try:
        for path, content in contents.items():
            if os.path.isdir(path):
                raise IsADirectoryError(0, "it is a folder")
            os.makedirs(os.path.dirname(os.path.abspath(path)), exist_ok=True)
            with open(drafts[path], "wb") as file:
                for part in [content] if isinstance(content, (str, bytes)) else content:
                    file.write(part.encode() if isinstance(part, str) else part)
        yield
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.", "unwritable") from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                os.remove(draft)


def write_files(contents: Mapping[str, Content]) -> None:
    with staged(contents):
        pass

"""Any XML file as a tree whose nodes know their lines. Entities are never expanded, and size and depth are limited."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from ..common import limits
from ..common.errors import InputError
from ..common.text import encoding_of, marked_encoding
from .survey import HEAD_BYTES

# No survey format nests a tenth as deep.
DEPTH = 100
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
# Python also has codecs that are no character sets, such as unicode_escape.
_CHARACTER_SET = re.compile(r"utf-8|ascii|shift_jis|(?:iso8859|cp|koi8|mac|gb|big5|euc).*")


@dataclass
class Node:
    """An element. `tag` is without its namespace prefix, and `text` without white space around it."""

    tag: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list[Node] = field(default_factory=list)

    def find(self, path: str) -> Node | None:
        """The first element at a path of tags, as in "Circle/Face"."""
        tag, _, rest = path.partition("/")
        child = next((child for child in self.children if child.tag == tag), None)
        return child.find(rest) if child is not None and rest else child

    def text_at(self, path: str) -> str:
        found = self.find(path)
        return "" if found is None else found.text

    def descendants(self) -> Iterator[Node]:
        for child in self.children:
            yield child
            yield from child.descendants()


def root_tag(data: bytes) -> str:
    """The first element's tag, or nothing if the data are no XML."""
    head = data[:HEAD_BYTES].decode(encoding_of(data[:HEAD_BYTES]), "replace").removeprefix("ï»¿")
    head = re.sub(r"<!--.*?(?:-->|\Z)", "", head, flags=re.DOTALL).lstrip()
    first = re.search(r"<(?:\w+:)?(\w[\w.-]*)", head)
    return first[1] if first and head.startswith("<") else ""


def parse(data: bytes, name: str) -> Node:
    """The root element. `name` is the file's, for refusals."""
    tree = _Tree(name)
    tree.feed(data)
    return tree.open[0][0].children[0]


def _declared_encoding(data: bytes, name: str) -> str:
    declaration = _DECLARATION.match(data[:HEAD_BYTES].decode("latin-1"))
    found = re.search(r"""encoding\s*=\s*["']([^"']*)""", declaration[0]) if declaration else None
    if not found:
        return "utf-8"
    try:
        # Some programs spell the names their own way: cp-1250, iso-8859-2-flat.
        encoding = codecs.lookup(found[1].lower().replace("cp-", "cp").removesuffix("-flat")).name
    except (LookupError, ValueError):
        encoding = ""
    if not _CHARACTER_SET.fullmatch(encoding):
        raise InputError(
            f'{name}, line 1: the file cannot be read as "{found[1]:.40}". Save it as UTF-8, and declare that.',
            "format",
        )
    return encoding


def _decode(data: bytes, name: str) -> str:
    encoding = marked_encoding(data) or _declared_encoding(data, name)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {encoding}. Save the file as UTF-8, or name its encoding "
            'in the first line, as in <?xml version="1.0" encoding="cp-1250"?>.',
            "format",
        ) from error


class GuardedParser:
    """Refuses what could blow a small file up. A subclass builds its tree in `start`, `end` and `characters`."""

    def __init__(self, name: str) -> None:
        self.name, self.count = name, 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = self.entity
        self.parser.AttlistDeclHandler = self.attribute_list

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        raise NotImplementedError

    def characters(self, text: str) -> None:
        raise NotImplementedError

    def feed(self, data: bytes) -> None:
        text = _decode(data, self.name)
        # Unless a document is standalone, a DOCTYPE line makes expat drop undefined entities from attributes unnoticed.
        declaration = _DECLARATION.match(text)
        end = declaration.end() if declaration else 0
        text = '<?xml version="1.0" standalone="yes"?>' + "\n" * text.count("\n", 0, end) + text[end:]
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.name}, line {error.lineno}: the XML is broken ({expat.ErrorString(error.code)}). "
                "Correct it there, or check that the file is complete.",
                "format",
            ) from error
        # The parser refers back to this object, and that cycle would keep the tree in memory after its use.
        del self.parser

    def refuse(self, problem: str, code: str = "format") -> NoReturn:
        raise InputError(f"{self.name}, line {self.parser.CurrentLineNumber}: {problem}", code)

    def entity(self, *_: object) -> None:
        self.refuse("the file declares an XML entity, and those are never expanded. Write its text out in full.")

    def attribute_list(self, element: str, name: str, kind: str, default: str | None, required: int) -> None:
        # Like an entity, a default can blow a small file up.
        if default is not None:
            self.refuse("the DOCTYPE gives an attribute a default. Remove it, and write the attribute out.")

    def count_element(self) -> None:
        self.count += 1
        if self.count > limits.ROWS:
            self.refuse(f"the file has more than the limit of {limits.ROWS} elements. Split it.", "limit")


class _Tree(GuardedParser):
    """`open` are the elements that have not ended yet, each with the pieces of its text."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.open: list[tuple[Node, list[str]]] = [(Node("", 1), [])]
        self.parser.buffer_text = True

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.count_element()
        if len(self.open) > DEPTH:
            self.refuse(f"elements are nested more than {DEPTH} deep. Check that it is the right file.", "limit")
        node = Node(tag.rpartition(":")[2], self.parser.CurrentLineNumber, attributes)
        self.open[-1][0].children.append(node)
        self.open.append((node, []))

    def end(self, tag: str) -> None:
        node, pieces = self.open.pop()
        node.text = "".join(pieces).strip()

    def characters(self, text: str) -> None:
        self.open[-1][1].append(text)

"""What the tools know about the book: its notebooks, its parts and the directives in a cell."""

import re
from dataclasses import dataclass
from pathlib import Path

import nbformat
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parents[1]
NBS = ROOT / "nbs"

PARTS = {
    "Start here": range(1),
    "The paper": range(1, 11),
    "From paper to tool": range(11, 31),
    "More models": range(31, 50),
    "Guides": range(50, 60),
    "Reference": range(80, 100),
}
APPENDICES = range(90, 100)

DIRECTIVE = re.compile(r"#\| *([\w-]+):? *(.*)\n?")
HEADING = re.compile(r"# (.+)\n+> (.+)")
CODE = re.compile(r"(^```.*?^```$)", re.MULTILINE | re.DOTALL)
CONTENTS = "<!-- chapters -->"


class BookError(Exception):
    """A notebook breaks a rule of the book; the message says which, and what to do."""


@dataclass(frozen=True)
class Chapter:
    """One notebook. `cells` are those after the title cell."""

    path: Path
    number: int
    part: str
    title: str
    description: str
    cells: list[NotebookNode]

    @property
    def page(self) -> str:
        """The name on the site. It has no number, so renumbering breaks no bookmark."""
        return re.sub(r"^\d+_", "", self.path.stem)

    @property
    def module(self) -> str | None:
        """The full name of the exported module, if there is one."""
        for cell in self.cells:
            if name := directives(cell).get("default_exp"):
                return f"srmix_nb.{name}"
        return None


def read_chapter(path: Path) -> Chapter:
    """Read a notebook, insisting on a numbered name and a title cell."""
    name = re.fullmatch(r"index|(\d\d)_[a-z0-9_]+", path.stem)
    number = int(name[1] or 0) if name else None
    part = next((part for part, numbers in PARTS.items() if number in numbers), None)
    if part is None:
        raise BookError(f"{path.name}: name it like 07_some_topic.ipynb, in 00-59 or 80-99")
    cells = nbformat.read(path, as_version=4).cells
    heading = HEADING.fullmatch(cells[0].source.strip()) if cells else None
    if heading is None or cells[0].cell_type != "markdown":
        raise BookError(f"{path.name}: the first cell must be '# Title' and one '> description'")
    return Chapter(path, number, part, heading[1], heading[2], cells[1:])


def notebook_paths(folder: Path = NBS) -> list[Path]:
    """The notebooks in reading order."""
    return sorted(folder.glob("*.ipynb"), key=lambda path: (path.stem != "index", path.name))


def chapters(folder: Path = NBS) -> list[Chapter]:
    """The chapters in reading order."""
    return [read_chapter(path) for path in notebook_paths(folder)]


def split_directives(source: str) -> tuple[dict[str, str], str]:
    """Separate the leading `#| key: value` lines from the code."""
    found = {}
    while match := DIRECTIVE.match(source):
        found[match[1]] = match[2].strip()
        source = source[match.end() :]
    return found, source


def directives(cell: NotebookNode) -> dict[str, str]:
    """The directives of a code cell."""
    return split_directives(cell.source)[0] if cell.cell_type == "code" else {}


def is_hidden(cell: NotebookNode) -> bool:
    """Whether readers of the site and the README are spared this cell."""
    return bool(directives(cell).keys() & {"default_exp", "export", "exporti", "hide"})


def figures(cell: NotebookNode) -> list[str]:
    """The base64 PNG images among a cell's outputs."""
    bundles = (output.get("data", {}) for output in cell.get("outputs", []))
    return [bundle["image/png"] for bundle in bundles if "image/png" in bundle]


def printed(output: NotebookNode) -> str:
    """The plain text of an output; a figure has none."""
    data = output.get("data", {})
    return "" if "image/png" in data else output.get("text", data.get("text/plain", "")).rstrip()


def sub_in_prose(pattern: str, replace, markdown: str) -> str:
    """`re.sub` that leaves fenced code alone."""
    pieces = CODE.split(markdown)
    pieces[::2] = [re.sub(pattern, replace, piece) for piece in pieces[::2]]
    return "".join(pieces)


def with_contents(markdown: str, book: list[Chapter]) -> str:
    """Replace a line `<!-- chapters -->` by the table of chapters."""
    rows, part = ["| Part | Chapter | Subject |", "|---|---|---|"], None
    for chapter in book:
        if chapter.page != "index":
            label = "" if chapter.part == part else chapter.part
            subject = chapter.description.replace("|", r"\|")
            rows.append(f"| {label} | [{chapter.title}]({chapter.path.name}) | {subject} |")
            part = chapter.part
    return sub_in_prose(f"(?m)^{CONTENTS}$", lambda _: "\n".join(rows), markdown)

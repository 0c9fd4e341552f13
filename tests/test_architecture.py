"""Reading order is dependency order, and importing the package stays light."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from tools import book

NUMBERS = {chapter.module: chapter.number for chapter in book.chapters() if chapter.module}


def imported_modules(source: str, module: str, numbers: dict[str, int]) -> set[str]:
    """The parts of the package that `source` imports anywhere, even in a function or for types."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names = (f"{base}.{alias.name}" for alias in node.names)
            found.update(name if name in numbers else base for name in names)
    return {name for name in found if name.split(".")[0] == "srmix_nb"}


def forbidden_imports(source: str, module: str, numbers: dict[str, int]) -> set[str]:
    """A chapter may use earlier chapters and any appendix; an appendix only other appendices."""

    def allowed(name: str) -> bool:
        if name not in numbers:  # an `__init__`, which may gather names from any chapter
            return False
        is_earlier_chapter = numbers[name] < numbers[module] < book.APPENDICES.start
        return is_earlier_chapter or numbers[name] in book.APPENDICES

    return {name for name in imported_modules(source, module, numbers) if not allowed(name)}


@pytest.mark.parametrize("module", NUMBERS)
def test_module_imports_only_what_the_reader_has_met(module):
    source = (book.ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    assert forbidden_imports(source, module, NUMBERS) == set()


@pytest.mark.parametrize(
    ("module", "source", "forbidden"),
    [
        ("sub.middle", "from ..early import a\nfrom .. import appendix\nimport numpy", None),
        ("sub.middle", "from ..late import a", "srmix_nb.late"),
        ("sub.middle", "def f():\n    from srmix_nb import late", "srmix_nb.late"),
        ("early", "if TYPE_CHECKING:\n    import srmix_nb.sub.middle", "srmix_nb.sub.middle"),
        ("early", "from srmix_nb import npmle", "srmix_nb"),
        ("appendix", "from .early import a", "srmix_nb.early"),
    ],
)
def test_the_rule_itself(module, source, forbidden):
    numbers = {"early": 1, "sub.middle": 5, "late": 9, "appendix": 90}
    numbers = {f"srmix_nb.{name}": number for name, number in numbers.items()}
    assert forbidden_imports(source, f"srmix_nb.{module}", numbers) == {forbidden} - {None}


def test_no_two_notebooks_export_the_same_module():
    modules = [chapter.module for chapter in book.chapters() if chapter.module]
    assert sorted(modules) == sorted(NUMBERS)


def test_every_module_comes_from_a_notebook():
    files = (book.ROOT / "srmix_nb").rglob("[!_]*.py")
    modules = {".".join(file.relative_to(book.ROOT).with_suffix("").parts) for file in files}
    assert modules <= NUMBERS.keys()


def test_import_loads_neither_matplotlib_nor_the_notebook_tools():
    command = [sys.executable, "-c", "import sys, srmix_nb; print(*sys.modules)"]
    loaded = subprocess.check_output(command, cwd=book.ROOT, text=True).split()
    assert "srmix_nb" in loaded
    assert {"matplotlib", "nbdev", "fastcore"}.isdisjoint(loaded)

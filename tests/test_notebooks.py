"""Every notebook runs from top to bottom in a new kernel, with its assertions."""

import pytest

from tools import book, notebook


@pytest.mark.parametrize("path", book.notebook_paths(), ids=lambda path: path.stem)
def test_notebook_runs(path):
    notebook.run(path)

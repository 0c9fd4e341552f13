"""`python -m srmix_nb`, as a user runs it."""

import os
import subprocess
import sys

import pytest
from matplotlib.image import imread

from srmix_nb.__main__ import main
from tools.book import ROOT


def test_the_demo_needs_no_display_and_saves_two_figures(tmp_path):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    environment |= {"PYTHONPATH": str(ROOT), "MPLBACKEND": "TkAgg"}  # a backend that needs one
    command = [sys.executable, "-m", "srmix_nb"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("  converged") == done.stdout.count("(certified)") == 2
    for name in "convex_density", "deconvolution":
        assert imread(tmp_path / "demo" / f"{name}.png").std() > 0.05  # not blank


def test_help(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--help"])
    assert stop.value.code == 0 and "folder" in capsys.readouterr().out


def test_a_folder_that_cannot_be_written_is_named(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit) as stop:
        main([str(tmp_path / "file" / "figures")])
    assert stop.value.code == 1
    assert f"Cannot save figures in '{tmp_path / 'file' / 'figures'}'" in capsys.readouterr().err

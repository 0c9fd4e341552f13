"""Fit the paper's two simulated examples, and save a four-panel figure of each."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from srmix_nb import Fit, Normal, Triangular, lse, npmle

N = 500  # the paper's sample size


class Example(NamedTuple):
    """A fit to simulated data, with the curves that generated them."""

    name: str
    title: str
    fit: Fit
    truth: dict[str, Callable[[Any], Any]]


def examples() -> Iterator[Example]:
    """The convex density of the paper's §6, and the deconvolution of its §7."""
    from scipy import stats  # slow to import, and not needed for --help

    truth: dict[str, Callable[[Any], Any]]
    x = np.random.default_rng(0).exponential(size=N)
    truth = {"mixing": stats.gamma(3).cdf, "density": stats.expon.pdf, "cdf": stats.expon.cdf}
    title = f"A convex density by least squares: {N} standard exponential values"
    yield Example("convex_density", title, lse(x, Triangular()), truth)

    rng, noisy = np.random.default_rng(0), stats.exponnorm(1.0)
    x = rng.exponential(size=N) + rng.normal(size=N)
    truth = {"mixing": stats.expon.cdf, "density": noisy.pdf, "cdf": noisy.cdf}
    title = f"Deconvolution by maximum likelihood: {N} exponential values plus normal noise"
    yield Example("deconvolution", title, npmle(x, Normal(sd=1.0)), truth)


def summary(example: Example) -> str:
    """A few lines on the estimate and its gap."""
    fit = example.fit
    state = "converged" if fit.converged else "not converged"
    proof = "certified" if fit.certified else "not certified"
    return "\n".join(
        [
            example.title,
            f"  atoms   {''.join(f'{atom:8.4f}' for atom in fit.atoms)}",
            f"  weights {''.join(f'{weight:8.4f}' for weight in fit.weights)}",
            f"  objective {fit.objective:.10f}, log-likelihood {fit.loglik:.6f}",
            f"  {state} at step {fit.n_iter}, gap {fit.gap:.1e} ({proof})",
        ]
    )


def save_figure(example: Example, path: Path) -> None:
    """Draw on a figure that belongs to no window, so that no display is needed."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.6), layout="constrained")
    example.fit.plot(ax=figure.subplots(2, 2), truth=example.truth)
    figure.suptitle(example.title)
    figure.savefig(path, dpi=130)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m srmix_nb", description=__doc__)
    parser.add_argument(
        "folder", nargs="?", default="demo", type=Path, help="where to save (default: demo)"
    )
    folder = parser.parse_args(arguments).folder

    def give_up(error: OSError) -> None:
        remedy = f"Name another folder, as in: {parser.prog} FOLDER"
        parser.exit(1, f"Cannot save figures in '{folder}': {error.strerror}. {remedy}\n")

    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # fail before the work, not after it
    except OSError as error:
        give_up(error)
    for example in examples():
        path = folder / f"{example.name}.png"
        try:
            save_figure(example, path)
        except OSError as error:
            give_up(error)
        print(f"{summary(example)}\n  figure saved as {path}\n")


if __name__ == "__main__":
    main()

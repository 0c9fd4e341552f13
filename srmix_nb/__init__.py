"""Nonparametric mixture models by the support reduction algorithm."""

from importlib.metadata import version

__version__ = version("srmix_nb")

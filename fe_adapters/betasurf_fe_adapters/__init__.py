"""Solvers, their files and their stored runs."""

from pathlib import Path

from betasurf_surrogates.diagnostics import MESSAGE_FOLDERS

MESSAGE_FOLDERS.append(Path(__file__).with_name("messages"))

"""Reliability and sensitivity analysis of any batch function."""

from pathlib import Path

from betasurf_surrogates.diagnostics import MESSAGE_FOLDERS

MESSAGE_FOLDERS.append(Path(__file__).with_name("messages"))

"""A preset's reader from the lines of a study, for tests that bring their own run folders."""

from pathlib import Path

from betasurf.study.source import Source
from betasurf.study.validation import validate


def reader(kind, settings="", **outputs):
    entries = "\n".join(f"{name} = {{ {keys} }}" for name, keys in outputs.items())
    text = f"""
        [variables]
        x = {{ dist = "normal", mean = 0, std = 1 }}
        [models.m]
        kind = "{kind}"
        templates = ["job.inp"]
        {settings}
        [models.m.outputs]
        {entries}
    """
    source = Source(Path("study.toml"), text)
    return validate(source, source.parse()).models["m"].result_reader(source.within("models", "m"))


def number(kind, folder, keys, settings=""):
    """The output by itself, whatever the judge thinks of the run."""
    return reader(kind, settings, y=keys).outputs["y"].read(folder).number

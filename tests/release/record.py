"""Pin a release: `python -m tests.release.record NAME`, in a checkout of it that has every extra and `ccx`.

This writes `tests/release/pinned/NAME`, which the tests then hold every later version to. Commit it, and never make it
anew: it stands for the scripts and the files that users have. So that all listings stay comparable, add to `studies/`
for a new key or result, and remove nothing from it.
"""

import json
import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import betasurf as bs
from tests.betasurf.harness import cli
from tests.betasurf.service import jobs
from tests.betasurf.service.harness import client
from tests.release.interface import KINDS, SECTIONS, STUDIES, Interface
from tests.release.listing import as_text

HERE = Path(__file__).parent
# Whatever a later version writes anew, or does not read.
NOT_KEPT = shutil.ignore_patterns("__pycache__", "reserve", "locks", "report.html", "spooles.out")


def write_models(folder):
    """A study for each kind of model, with its output folder."""
    shutil.copytree(HERE / "models", folder)
    for study in folder.glob("*.toml"):
        bs.load_study(study, out=folder / study.stem).run()
        (folder / study.stem / "surrogate.json").unlink()


def write_surrogates(folder):
    """A file of each kind, beside what it predicts."""
    folder.mkdir()
    table = STUDIES / "runs.csv"
    for kind in KINDS:
        cli("fit", table, "--outputs", "Y", "--kind", kind, "-o", folder / f"{kind}.json")
    predicted = {kind: cli("predict", folder / f"{kind}.json", table, "--json").json for kind in KINDS}
    (folder / "predicted.json").write_text(json.dumps(predicted), encoding="utf-8")


def write_search(folder):
    """An optimisation that was stopped after two steps."""
    folder.mkdir()
    study = shutil.copy(HERE.parent / "betasurf" / "stored" / "search_format_1" / "study.toml", folder)
    bs.load_study(study, out=folder).optimise(callback=lambda search: len(search.history) == 2)
    (folder / "results.json").unlink()


def write_service(folder):
    """An upload, a finished job with its surrogate, and a cancelled job."""
    with client(data=folder) as http:
        data = jobs.upload(http, jobs.TABLE)
        cancelled = jobs.submit(http, study=jobs.data_study(data["id"]))
        http.post(f"{jobs.API}/jobs/{cancelled['id']}/cancel")
        jobs.ended(http, cancelled, "cancelled")
        jobs.ended(http, jobs.submit(http, task="fit", data=data["id"], outputs=["margin"], kind="rsm"))


def record(release):
    target = HERE / "pinned" / release
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with TemporaryDirectory() as name:
        folder = Path(name)
        interface = Interface(folder)
        text = as_text({section: getattr(interface, section)() for section in SECTIONS})
        target.mkdir(parents=True)
        (target / "interface.txt").write_text(text, encoding="utf-8")
        writers = {"models": write_models, "surrogates": write_surrogates, "search": write_search}
        for part, write in writers.items():
            write(folder / part)
            shutil.copytree(folder / part, target / part, ignore=NOT_KEPT)
    write_service(target / "service")
    (target / "service" / ".lock").unlink()


if __name__ == "__main__":
    record(*sys.argv[1:])

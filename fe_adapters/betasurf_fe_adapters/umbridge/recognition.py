"""Telling a model that has moved to a new address from another model of the same name.

Most servers call their model "forward", and the protocol has nothing else to know one by, except its answers.
"""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.model import Outcome, Run
from betasurf_fe_adapters.runs.store import RunStore
from betasurf_fe_adapters.umbridge.client import UnavailableError
from betasurf_fe_adapters.umbridge.model import UMBridgeModel
from betasurf_fe_adapters.wording import NO_MESSAGE
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.files import write_whole
from betasurf_surrogates.protocols import Progress

_AGREEMENT = 1e-6
_INFO_SECONDS = 5.0


def recognised(
    name: str, model: UMBridgeModel, store: RunStore, *, recheck: bool, progress: Progress
) -> UMBridgeModel:
    """The model, once a server that is new to its stored runs has repeated one of them."""
    note = store.folder / f"server-{model.fingerprint[:16]}.json"
    known, url = _read(note), model.client.url
    served = model.name or _name_if_reachable(model)
    if url == known.get("url") and served in (None, known.get("name") or served):
        served = served or known.get("name")
    elif recheck:
        with Campaign(name, model, store) as campaign:
            finished = [run for run in campaign.stored() if run.outcome is Outcome.FINISHED]
        if finished:
            progress(f"Checking that the server of {name} repeats a stored run", 0, None)
            if unverified := _verify(model, finished[-1], known.get("url", "another address")):
                return replace(model, unverified=unverified)
    if (today := {"url": url, "name": served}) != known:
        write_whole(note, json.dumps(today))
    return model


def _verify(model: UMBridgeModel, stored: Run, before: str) -> Diagnostic:
    """Empty if the server repeats the run, a sentence if it does not answer, and an error if it differs."""
    reading = model.reread(model.run(stored.inputs, Path()), None)
    if reading.transient:
        return Diagnostic("umbridge_server.unverified", before=before, reason=reading.message)
    for output, value in stored.outputs.items():
        if not math.isclose(now := reading.outputs.get(output, math.nan), value, rel_tol=_AGREEMENT):
            raise InputError.of(
                "umbridge_server.different_model",
                url=model.client.url,
                output=output,
                value=now,
                run=stored.number,
                stored=value,
                before=before,
            )
    return NO_MESSAGE


def _name_if_reachable(model: UMBridgeModel) -> str | None:
    """A fault is left for the first run to report, since there may be none to make."""
    try:
        return replace(model, client=replace(model.client, timeout=_INFO_SECONDS)).served_name()
    except (UnavailableError, InputError):
        return None


def _read(note: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(note.read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return {}

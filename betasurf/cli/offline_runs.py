"""What `plan` and `collect` print: where the runs stand, and the next step."""

import sys
from typing import Any

from betasurf.analyses.offline_runs import Collection, Plan
from betasurf.cli.wording import worded
from betasurf.report.as_json import FORMAT, dumps, warnings_record
from betasurf_fe_adapters.offline_runs.collecting import State
from betasurf_fe_adapters.offline_runs.scripts import SCRIPT_NAMES
from betasurf_surrogates.diagnostics import TERMINAL


def show_plan(plan: Plan, arguments: str, *, as_json: bool) -> None:
    """`arguments` name the study in the commands that are suggested."""
    lines = [f"Collected {_count(plan.new_runs, 'run')}."] if plan.new_runs else []
    if plan.done:
        lines.append("Nothing more is needed: the study has all the runs it will use.")
        step = f"betasurf run {arguments}"
    else:
        earlier = len(plan.to_run) - len(plan.written)
        lines.append(f"Wrote {_count(len(plan.written), 'run folder')} in {plan.folder}")
        lines += [f"Planned earlier and not run yet: {earlier}."] if earlier else []
        step = (
            _run_them(plan, arguments)
            if plan.to_run
            else f"see to the folders above, then: betasurf plan {arguments}"
        )
    details = {
        "done": plan.done,
        "written": [str(folder) for folder in plan.written],
        "scripts": [str(script) for script in plan.scripts],
    }
    _show(plan, lines, step, details, as_json=as_json)


def show_collection(collection: Collection, arguments: str, *, as_json: bool) -> None:
    lines = [f"Collected {_count(collection.new_runs, 'run')}."]
    if known := collection.having(State.KNOWN):
        lines.append(f"In the store already: {_count(len(known), 'run')}.")
    if waiting := collection.having(State.WAITING):
        lines.append(f"Not run yet: {collection.names(waiting)}.")
    if collection.to_run:
        step = _run_them(collection, arguments)
    else:
        step = f"betasurf plan {arguments} (it writes further runs, or says that none is needed)"
    _show(collection, lines, step, {}, as_json=as_json)


def _run_them(collection: Collection, arguments: str) -> str:
    return (
        f"take the folder '{collection.folder.name}' to the solver's computer, start {' or '.join(SCRIPT_NAMES)} "
        f"in it, and copy it back over the original. Then: betasurf collect {arguments}"
    )


def _show(
    collection: Collection, lines: list[str], step: str, details: dict[str, Any], *, as_json: bool
) -> None:
    if not as_json:
        print(*lines, *(f"- {worded(warning)}" for warning in collection.warnings), f"Next: {step}", sep="\n")
        return
    runs = {
        state.value: [
            {
                "model": one.model,
                "run": one.number,
                "folder": one.folder and str(one.folder),
                "message": one.message,
            }
            for one in collection.having(state)
        ]
        for state in State
    }
    head = {"format": FORMAT, "folder": str(collection.folder), "new_runs": collection.new_runs}
    sys.stdout.write(
        dumps(head | details | runs | warnings_record(collection.warnings) | {"next": step}, TERMINAL)
    )


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"

"""`kind = "calculix"`."""

import posixpath
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from betasurf.study.models.base import ModelContext
from betasurf.study.models.preset import Counts, Outputs, PresetOutput, PresetSection
from betasurf.study.schema.blocks import ANY_CASE, Count, Label
from betasurf.study.source import Source
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.outputs import OutputReader
from betasurf_fe_adapters.command.results import Judge
from betasurf_fe_adapters.command.staging import name_in_run
from betasurf_fe_adapters.command.template import Template
from betasurf_fe_adapters.solvers.calculix import lint
from betasurf_fe_adapters.solvers.calculix import outputs as calculix
from betasurf_fe_adapters.solvers.calculix.deck import Deck
from betasurf_fe_adapters.solvers.calculix.history import Place
from betasurf_fe_adapters.solvers.calculix.judge import CalculixJudge
from betasurf_fe_adapters.solvers.reductions import Across
from betasurf_fe_adapters.text.decoding import read_bytes, without_mark
from betasurf_surrogates.errors import InputError

_AT_NODES = ("nodes", "set", "direction", "reduce", "over")
_IN_ELEMENTS = ("nodes", "elements", "set", "reduce", "over")
_KEYS = {
    "displacement": _AT_NODES,
    "reaction": _AT_NODES,
    "stress": (*_IN_ELEMENTS, "component"),
    "strain": (*_IN_ELEMENTS, "component"),
    "plastic_strain": _IN_ELEMENTS,
    "collapse_load": ("nodes", "set", "direction"),
    "load_factor": (),
    "time": (),
    "frequency": ("mode",),
    "buckling_factor": ("mode",),
}


class CalculixOutput(PresetOutput):
    identifying_keys = ("quantity",)

    quantity: Annotated[
        Literal[
            "displacement",
            "reaction",
            "stress",
            "strain",
            "plastic_strain",
            "collapse_load",
            "load_factor",
            "time",
            "frequency",
            "buckling_factor",
        ],
        ANY_CASE,
    ]
    """What to read."""
    nodes: Counts = Field(default_factory=list)
    """The place, as node numbers."""
    elements: Counts = Field(default_factory=list)
    """The place, as element numbers."""
    set: Label = ""
    """The place, as the name of a node or element set."""
    direction: Annotated[Literal["x", "y", "z"], ANY_CASE] | None = None
    """The component of a vector. By default its length."""
    component: (
        Annotated[Literal["mises", "xx", "yy", "zz", "xy", "xz", "yz", "p1", "p2", "p3"], ANY_CASE] | None
    ) = None
    """The component of a stress or strain. By default mises."""
    reduce: Annotated[Across, ANY_CASE] | None = None
    """How the values across the place become one."""
    over: Annotated[Literal["last", "max", "min", "absmax"], ANY_CASE] = "last"
    """Which of the step's increments counts."""
    step: Count | None = None
    """The step, from 1. By default the last that fits."""
    mode: Count = 1
    """The number of the frequency or buckling mode."""

    @model_validator(mode="after")
    def _keys_fit_the_quantity(self) -> Self:
        if key := self._key_besides("step", *_KEYS[self.quantity]):
            raise InputError.of("preset_section.idle_with_quantity", key=key, quantity=self.quantity)
        places = sum(map(bool, (self.nodes, self.elements, self.set)))
        if places > 1:
            raise InputError.of("preset_section.several_places")
        if not places and (
            self.quantity == "reaction" or (self.quantity == "collapse_load" and self.direction)
        ):
            raise InputError.of("preset_section.supports_needed")
        if self.quantity == "strain" and self.component in (None, "mises"):
            raise InputError.of("preset_section.component_needed")
        return self

    def reader(self, section: "CalculixSection", source: Source) -> OutputReader:
        common: dict[str, Any] = {"step": self.step, "scale": self.scale, "job": section.job_name(source)}
        place = Place(tuple(self.nodes), tuple(self.elements), self.set)
        match self.quantity:
            case "time" | "load_factor":
                return calculix.ProgressOutput(quantity=self.quantity, **common)
            case "frequency" | "buckling_factor":
                return calculix.EigenOutput(quantity=self.quantity, mode=self.mode, **common)
            case "collapse_load":
                reaction = calculix.FieldOutput(
                    quantity="reaction", place=place, component=self.direction, across="sum", **common
                )
                return calculix.CollapseLoad(reaction=reaction if place != Place() else None, **common)
        # One node has one value, which keeps its sign.
        across: Across = "sum" if self.quantity == "reaction" or len(self.nodes) == 1 else "absmax"
        return calculix.FieldOutput(
            quantity=self.quantity,
            place=place,
            component=self.direction or self.component or ("mises" if self.quantity == "stress" else None),
            across=self.reduce or across,
            over=self.over,
            **common,
        )


class CalculixSection(PresetSection):
    default_program = "ccx"

    kind: Literal["calculix"]
    """CalculiX."""
    outputs: Outputs[CalculixOutput]
    """The results to read, by name."""

    @model_validator(mode="after")
    def _exit_codes_tell_nothing(self) -> Self:
        if self.diverged_exit_codes:
            raise InputError.of("preset_section.ccx_exit_codes")
        return self

    def job_name(self, source: Source) -> str:
        return self.deck_in_run(source).with_suffix("").as_posix()

    def arguments(self, deck: PurePosixPath) -> list[str]:
        return ["-i", str(deck.with_suffix(""))]

    def judge(self, source: Source) -> Judge:
        return CalculixJudge(self.job_name(source), self.pattern_judge())

    def with_included_files(self, source: Source) -> Self:
        deck, home = self.main_deck(source), source.path.parent
        templates, files = list(self.templates), list(self.files)
        listed = {name_in_run(source.file(written), home) for written in (*templates, *files)}
        if deck.suffix != ".inp" or (self.command and not deck.is_file()):
            if self.command:  # a script that writes the deck
                return self
            raise InputError.of("preset_section.deck_suffix", deck=deck.name)
        for written in (deck.name, *Deck.read(deck).included):
            path, name = deck.parent / written, posixpath.normpath(written)
            if name in listed or (path == deck and name_in_run(deck, home) in listed):
                continue
            if not path.is_file():
                if self.command:  # a script may write it before ccx starts
                    continue
                raise InputError.of("preset_section.include_missing", deck=deck.name, name=written, path=path)
            if path != deck and not Path(written).is_absolute() and name_in_run(path, home) != name:
                raise InputError.of("preset_section.include_unreachable", name=written)
            has_placeholders = Template(name, read_bytes(path), self.mark_pair).placeholders
            (templates if has_placeholders else files).append(str(path.absolute()))
        return self.model_copy(update={"templates": templates, "files": files})

    def _model(self, context: ModelContext) -> CommandModel:
        model = super()._model(context)
        if self.command:
            return model
        with context.source.at("templates"):
            templates = [replace(one, content=without_mark(one.content)) for one in model.templates]
            files = {file: without_mark(content) for file, content in model.files.items()}
        return replace(model, templates=templates, files=files)

    def _check_decks(self, model: CommandModel, x: Mapping[str, float]) -> None:
        if self.command:  # a script may still change the deck
            return
        with TemporaryDirectory() as folder:
            model.prepare(x, Path(folder))
            if fault := next(lint.faults(Deck.read(Path(folder, f"{model.command[-1]}.inp"))), None):
                raise InputError(fault)

"""What the sections of the CalculiX, ATENA and SOFiSTiK presets may hold."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Count, Label, Names, Section, as_list
from betasurf.study.schema.solvers import Command, Pattern, PatternOrColumn, SolverSection

Numbers: TypeAlias = Annotated[list[Count], BeforeValidator(as_list)]
Across: TypeAlias = Annotated[Literal["max", "min", "absmax", "sum", "mean"], ANY_CASE]
OTHER_NUMBER = {"node": "nodes", "element": "elements", "row": "rows", "monitors": "monitor"}
_AT_NODES = ("nodes", "set", "direction", "reduce", "over")
_IN_ELEMENTS = ("nodes", "elements", "set", "reduce", "over")
_CALCULIX_KEYS = {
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


class PresetOutput(Section):
    scale: float = 1.0
    """A factor on the value."""
    at_collapse: bool = False
    """Whether the last value of a diverged run is wanted."""

    @model_validator(mode="before")
    @classmethod
    def _accept_singular_or_plural(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        names = {
            key: own for key, own in OTHER_NUMBER.items() if own in cls.model_fields and own not in table
        }
        return {names.get(key, key): value for key, value in table.items()}

    def _allow_only(self, keys: Collection[str], what: str) -> None:
        if extra := sorted(self.model_fields_set - {*keys, "quantity", "scale", "at_collapse"}):
            raise ValueError(f"`{extra[0]}` does not go with {what}. Leave it out.")


class CalculixOutput(PresetOutput):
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
    nodes: Numbers = Field(default_factory=list)
    """The place, as node numbers."""
    elements: Numbers = Field(default_factory=list)
    """The place, as element numbers."""
    set: Label = ""
    """The place, as the name of a node or element set."""
    direction: Annotated[Literal["x", "y", "z"], ANY_CASE] | None = None
    """The component of a vector. By default its length."""
    component: (
        Annotated[Literal["mises", "xx", "yy", "zz", "xy", "xz", "yz", "p1", "p2", "p3"], ANY_CASE] | None
    ) = None
    """The component of a stress or strain. By default mises."""
    reduce: Across | None = None
    """How the values across the place become one."""
    over: Annotated[Literal["last", "max", "min", "absmax"], ANY_CASE] = "last"
    """Which of the step's increments counts."""
    step: Count | None = None
    """The step, from 1. By default the last that fits."""
    mode: Count = 1
    """The number of the frequency or buckling mode."""

    @model_validator(mode="after")
    def _keys_fit_the_quantity(self) -> Self:
        self._allow_only(("step", *_CALCULIX_KEYS[self.quantity]), f"the quantity '{self.quantity}'")
        places = sum(map(bool, (self.nodes, self.elements, self.set)))
        if places > 1:
            raise ValueError("give only one of `nodes`, `elements` and `set`.")
        if not places and (
            self.quantity == "reaction" or (self.quantity == "collapse_load" and self.direction)
        ):
            raise ValueError(
                'name the supports, as in set = "FIXED". Over the whole model the forces sum to 0.'
            )
        if self.quantity == "strain" and self.component in (None, "mises"):
            raise ValueError('give the strain\'s `component`, such as "xx" or "p1".')
        return self


def _label_rows(rows: Any) -> Any:
    rows = as_list(rows)
    return [as_list(row) for row in rows] if isinstance(rows, list) else rows


class AtenaOutput(PresetOutput):
    quantity: Annotated[Literal["collapse_load"], ANY_CASE] | None = None
    """The peak of the monitors' sum before equilibrium was lost."""
    monitor: Annotated[list[Annotated[int, Field(ge=1)] | str], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    """A position from 1, a name or a part of the title. A list is summed."""
    block: str | None = None
    """The name of an output block, as in "STRESS"."""
    file: str | None = None
    """The file to read. By default monitors.csv or *.out."""
    column: int | str | None = None
    """A name, or a number among the columns that have a unit."""
    rows: Annotated[list[Annotated[list[int], Field(min_length=1)]], BeforeValidator(_label_rows)] = Field(
        default_factory=list
    )
    """A block's nodes, or its leading labels as in [[group, element]]."""
    step: Count | None = None
    """The last step that counts."""
    reduce: Annotated[Literal["last", "first", "max", "min", "absmax", "sum", "mean"], ANY_CASE] | None = None
    """How the steps or rows become one value."""

    @model_validator(mode="after")
    def _keys_fit_the_table(self) -> Self:
        if bool(self.monitor) == bool(self.block) or (self.quantity and self.block):
            raise ValueError(
                'give either a `monitor`, as in monitor = [1, 3], or a `block`, as in block = "STRESS".'
            )
        if self.quantity:
            self._allow_only(("monitor", "file", "column"), "a collapse load")
        elif self.monitor:
            self._allow_only(("monitor", "file", "column", "step", "reduce"), "a monitor")
        if self.reduce in (("sum", "mean") if self.monitor else ("last", "first")):
            choices = "last, first" if self.monitor else "sum, mean"
            raise ValueError(
                f"'{self.reduce}' does not go with this table. Choose from: {choices}, max, min, absmax."
            )
        return self


class SofistikOutput(PresetOutput):
    label: str | None = None
    """The word that begins the line with the number."""
    table: str | None = None
    """A part of a listing table's title."""
    file: str | None = None
    """The file to read. For a table, by default *.erg or *.lst."""
    column: str | None = None
    """The name over the column's unit, as in "P-Z"."""
    rows: Names = Field(default_factory=list)
    """Numbers in the table's first column. By default all."""
    load_case: Count | None = None
    """The first whole number in the table's title."""
    occurrence: int | None = None
    """Which of several tables that fit: 1 is the first, -1 the last."""
    reduce: Across | None = None
    """How several values become one."""

    @model_validator(mode="after")
    def _keys_fit_the_source(self) -> Self:
        if self.label and self.file:
            self._allow_only(("label", "file"), "a `label`")
        elif self.label or not (self.table and self.column):
            raise ValueError(
                "give a `file` and the `label` of a line in it, or a listing's `table` and `column`."
            )
        return self


def _own_or_pattern(*own_keys: str) -> Discriminator:
    def choose(entry: Any) -> str:
        if not isinstance(entry, dict):
            return GENERIC if isinstance(entry, PatternOrColumn) else OWN
        is_generic = {"pattern", "column", "columns"} & entry.keys() and entry.keys().isdisjoint(own_keys)
        return GENERIC if is_generic else OWN

    return Discriminator(choose)


OWN, GENERIC = "<own>", "<generic>"
_Generic: TypeAlias = Annotated[PatternOrColumn, Tag(GENERIC)]


class PresetSection(SolverSection):
    templates: Annotated[Names, Field(min_length=1)]
    job: str | None = None
    """The main deck. By default the first template."""
    program: Command | None = None
    """The solver's executable, which is given the preset's own arguments."""

    @property
    def outputs_at_collapse(self) -> tuple[str, ...]:
        entries = getattr(self, "outputs", {}).items()
        loads = [name for name, entry in entries if getattr(entry, "quantity", None) == "collapse_load"]
        return tuple(dict.fromkeys([*super().outputs_at_collapse, *loads]))

    @model_validator(mode="after")
    def _one_way_to_start(self) -> Self:
        if self.command and self.model_fields_set & {"program", "options"}:
            raise ValueError("give either `program` or the whole `command`, not both.")
        return self


class CalculixSection(PresetSection):
    kind: Literal["calculix"]
    """CalculiX."""
    outputs: Annotated[
        dict[str, Annotated[Annotated[CalculixOutput, Tag(OWN)] | _Generic, _own_or_pattern("quantity")]],
        Field(min_length=1),
    ]
    """The results to read, by name."""

    @model_validator(mode="after")
    def _exit_codes_tell_nothing(self) -> Self:
        if self.diverged_exit_codes:
            raise ValueError("ccx ends with 201 after any error, so leave out `diverged_exit_codes`.")
        return self


class AtenaSection(PresetSection):
    kind: Literal["atena"]
    """ATENA."""
    options: Names = Field(default_factory=lambda: ["/O", "/extend_real_output_width", "/execute"])
    """The program's arguments before the job's files."""
    unconverged_pattern: Pattern | None = None
    """The message of a step that did not converge."""
    step_pattern: Pattern | None = None
    """Finds a step's number in the logs."""
    unconverged_limit: Count = 3
    """Unconverged steps in a row that make a diverged run."""
    outputs: Annotated[
        dict[
            str,
            Annotated[
                Annotated[AtenaOutput, Tag(OWN)] | _Generic,
                _own_or_pattern("quantity", "monitor", "monitors", "block"),
            ],
        ],
        Field(min_length=1),
    ]
    """The monitors and blocks to read, by name."""


class SofistikSection(PresetSection):
    kind: Literal["sofistik"]
    """SOFiSTiK."""
    options: Names = Field(default_factory=list)
    """The program's arguments before the deck."""
    protocol: str = "*.prt"
    """The file by which a run is judged."""
    warning_word: Pattern | None = None
    """The protocol's word for a warning. Any other numbered message is an error."""
    ignore_warnings: Numbers = Field(default_factory=list)
    """The numbers of warnings not to be shown."""
    outputs: Annotated[
        dict[
            str, Annotated[Annotated[SofistikOutput, Tag(OWN)] | _Generic, _own_or_pattern("label", "table")]
        ],
        Field(min_length=1),
    ]
    """The labelled numbers and tables to read, by name."""


AnyPreset: TypeAlias = CalculixSection | AtenaSection | SofistikSection

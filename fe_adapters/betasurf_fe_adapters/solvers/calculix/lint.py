"""Faults in a filled deck that ccx passes over in silence, and so turns into wrong numbers."""

import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

from betasurf_fe_adapters.solvers.calculix.deck import BYTE_ORDER_MARK, Card, Deck, DeckLine
from betasurf_fe_adapters.text.numbers import number_or_none
from betasurf_fe_adapters.wording import excerpt
from betasurf_surrogates.diagnostics import Diagnostic

_FIELD_WIDTH = 20
_NOT_FINITE = re.compile(r"[-+]?(NAN|INF(INITY)?)")
_SPLIT_NUMBER = re.compile(r"(?:^|,)\s*[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?\s*(?:,|$)")
_KEYWORDS = """
    AMPLITUDE BASEMOTION BEAMGENERALSECTION BEAMSECTION BOUNDARY BUCKLE CFD CFLUX CHANGECONTACTTYPE
    CHANGEFRICTION CHANGEMATERIAL CHANGEPLASTIC CHANGESOLIDSECTION CHANGESURFACEBEHAVIOR CLEARANCE CLOAD
    COMPLEXFREQUENCY CONDUCTIVITY CONSTRAINT CONTACTDAMPING CONTACTFILE CONTACTOUTPUT CONTACTPAIR CONTACTPRINT
    CONTROLS CORRELATIONLENGTH COUPLEDTEMPERATURE-DISPLACEMENT COUPLING CRACKPROPAGATION CREEP CYCLICHARDENING
    CYCLICSYMMETRYMODEL DAMAGEINITIATION DAMPING DASHPOT DEFORMATIONPLASTICITY DENSITY DEPVAR DESIGNRESPONSE
    DESIGNVARIABLES DFLUX DISTRIBUTING DISTRIBUTION DLOAD DSLOAD DYNAMIC ELASTIC ELECTRICALCONDUCTIVITY
    ELECTROMAGNETICS ELEMENT ELFILE ELPRINT ELSET ENDSTEP EQUATION EXPANSION FACEPRINT FEASIBLEDIRECTION FILM
    FILTER FLUIDCONSTANTS FLUIDSECTION FREQUENCY FRICTION GAP GEOMETRICCONSTRAINT GEOMETRICTOLERANCE GREEN HCF
    HEADING HEATTRANSFER HYPERELASTIC HYPERFOAM INITIALCONDITIONS INITIALMESH INITIALSTRAININCREASE KINEMATIC
    MAGNETICPERMEABILITY MASS MATERIAL MEMBRANESECTION MODALDAMPING MODALDYNAMIC MODELCHANGE MOHRCOULOMB MPC
    NETWORKMPC NOANALYSIS NODALTHICKNESS NODE NORMAL NSET OBJECTIVE ORIENTATION OUTPUT PHYSICALCONSTANTS
    PLASTIC PRE-TENSIONSECTION RADIATE RATEDEPENDENT REFINEMESH RESTART RETAINEDNODALDOFS RIGIDBODY
    ROBUSTDESIGN SECTIONPRINT SELECTCYCLICSYMMETRYMODES SENSITIVITY SHELLSECTION SOLIDSECTION
    SPECIFICGASCONSTANT SPECIFICHEAT SPRING STATIC STEADYSTATEDYNAMICS STEP SUBMODEL SUBSTRUCTURE SURFACE
    TEMPERATURE TIE TIMEPOINTS TRANSFORM UNCOUPLEDTEMPERATURE-DISPLACEMENT USERELEMENT USERMATERIAL USERSECTION
    VALUESATINFINITY VIEWFACTOR VISCO
"""
# Decks exported for Abaqus have these, and a model of one part loses nothing by them.
_HARMLESS = "ASSEMBLY ENDASSEMBLY ENDINSTANCE ENDPART INSTANCE PART PREPRINT"
_KNOWN = (*_KEYWORDS.split(), *_HARMLESS.split())


class _Layout(NamedTuple):
    labels: int  # fields in front of the values
    values: int
    required: int = 0  # values that may not be left empty
    temperature: bool = False  # whether one may follow them


_LAYOUTS = {
    "BEAMSECTION": _Layout(0, 2),
    "BOUNDARY": _Layout(3, 1),
    "CLOAD": _Layout(2, 1, required=1),
    "DENSITY": _Layout(0, 1, required=1, temperature=True),
    "DLOAD": _Layout(2, 1, required=1),
    "DSLOAD": _Layout(2, 1, required=1),
    "ELASTIC": _Layout(0, 2, required=1, temperature=True),
    "EXPANSION": _Layout(0, 1, required=1, temperature=True),
    "NODE": _Layout(1, 3),
    "PLASTIC": _Layout(0, 2, required=1, temperature=True),
    "SHELLSECTION": _Layout(0, 1),
    "SOLIDSECTION": _Layout(0, 1),
    "STATIC": _Layout(0, 4),
}
_LOADS_WITH_AXIS = {"GRAV": _Layout(2, 4, required=1), "CENTRIF": _Layout(2, 7, required=1)}


def faults(deck: Deck) -> Iterator[Diagnostic]:
    """Each names its line and the cure."""
    for card in deck.cards:
        if card.line.text.startswith(BYTE_ORDER_MARK) and card.keyword != "HEADING":
            yield (Diagnostic("calculix_deck.byte_order_mark", place=card.line.place, keyword=card.keyword))
        if card.keyword != "HEADING":
            for row in card.rows:
                yield from (fault.at(row.place) for fault in _row_faults(card, row))
    if not deck.is_whole or deck.having("RESTART"):  # the rest may be where we cannot see it
        return
    if not deck.steps:
        yield Diagnostic("calculix_deck.no_step", deck=deck.name)
    if any(step.procedure in ("STATIC", "BUCKLE") for step in deck.steps) and not _is_held(deck):
        yield Diagnostic("calculix_deck.no_supports", deck=deck.name)


def unknown_keywords(deck: Deck) -> Iterator[Diagnostic]:
    for card in deck.cards:
        if not card.keyword.startswith(_KNOWN):  # ccx too compares only the start of a keyword
            nearest = get_close_matches(card.keyword, _KNOWN, n=1)
            cure = (
                Diagnostic("calculix_deck.nearest_keyword", nearest=nearest[0])
                if nearest
                else Diagnostic("calculix_deck.correct_keyword")
            )
            yield Diagnostic(
                "calculix_deck.unknown_keyword", place=card.line.place, keyword=card.keyword, cure=cure
            )


def _is_held(deck: Deck) -> bool:
    on_springs = any(card.parameters.get("TYPE") == "SPRING1" for card in deck.having("ELEMENT"))
    return on_springs or any(card.rows for card in deck.having("BOUNDARY"))


def _row_faults(card: Card, row: DeckLine) -> Iterator[Diagnostic]:
    fields = row.fields
    for text in fields:
        if _NOT_FINITE.fullmatch(text):
            yield Diagnostic("calculix_deck.not_finite", text=excerpt(text.lower()))
        elif len(text) > _FIELD_WIDTH and _is_cut(text):
            yield (
                Diagnostic(
                    "calculix_deck.truncated_number",
                    width=_FIELD_WIDTH,
                    text=excerpt(text),
                    read=excerpt(text[:_FIELD_WIDTH]),
                )
            )
    if layout := _layout(card, row, fields):
        values = fields[layout.labels :]
        if not all([*values, ""][: layout.required]):
            yield Diagnostic("calculix_deck.empty_value", keyword=card.keyword)
        elif len(values) > layout.values and _has_decimal_comma(card, row, layout):
            yield (Diagnostic("calculix_deck.decimal_comma", text=excerpt(row.text.strip())))


def _is_cut(text: str) -> bool:
    meant, read = number_or_none(text, "."), number_or_none(text[:_FIELD_WIDTH], ".")
    return meant is not None and (read is None or not math.isclose(meant, read, rel_tol=1e-9, abs_tol=0))


def _layout(card: Card, row: DeckLine, fields: list[str]) -> _Layout | None:
    """None where the row is not known to have a fixed number of fields."""
    parameters = card.parameters
    if not parameters.get("TYPE", "ISO").startswith("ISO") or {"USER", "SUBMODEL", "COMPOSITE"} & {
        *parameters
    }:
        return None
    if card.keyword == "BEAMSECTION" and (row != card.rows[0] or parameters.get("SECTION") != "RECT"):
        return None
    if card.keyword == "DLOAD" and len(fields) > 1 and not re.fullmatch(r"P\d?|EDNOR\d", fields[1]):
        return _LOADS_WITH_AXIS.get(fields[1])
    return _LAYOUTS.get(card.keyword)


def _has_decimal_comma(card: Card, row: DeckLine, layout: _Layout) -> bool:
    """For a row with a field to spare: whether two whole numbers touch at a comma."""
    values = row.text.split(",", layout.labels)[-1].strip()
    in_temperature_table = layout.temperature and len(card.rows) > 1 and len(row.fields) == layout.values + 1
    return bool(_SPLIT_NUMBER.search(values)) and (not in_temperature_table or ", " in values)

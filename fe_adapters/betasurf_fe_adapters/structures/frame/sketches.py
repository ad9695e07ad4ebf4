"""A frame, its deformed shape and its mechanisms, as plain geometry. A response here has one sample."""

import numpy as np
from numpy.polynomial import polynomial

from betasurf_fe_adapters.structures.drawing import Sketch
from betasurf_fe_adapters.structures.frame.elastic import Response
from betasurf_fe_adapters.structures.frame.envelopes import load_domain
from betasurf_fe_adapters.structures.frame.modes import Mode
from betasurf_surrogates.protocols import Array

_ALONG = np.linspace(0, 1, 41)
_ARROWS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def structure(response: Response) -> Sketch:
    frame, values = response.frame, response.values
    nodes, factors = values.coordinates[0], _greatest_factors(response)[:, None, None]
    nodal, spread = values.nodal[0, ..., :2] * factors, values.distributed[0] * factors
    loads = [(nodes[node], nodal[case, node]) for case, node in np.argwhere(nodal.any(axis=2))]
    for case, member in np.argwhere(spread.any(axis=2)):
        share = spread[case, member] * response.statics.lengths[0, member] / len(_ARROWS)
        loads += [(point, share) for point in _between(nodes[frame.ends], _ARROWS)[member]]
    supported = frame.held.any(axis=1)
    pins = _between(nodes[frame.ends], np.array([0.04, 0.96]))[frame.released]
    return Sketch(
        "The frame, with each load case at the greater end of its range.",
        nodes[frame.ends],
        nodes[supported],
        frame.held[supported],
        np.reshape(loads, (-1, 2, 2)),
        list(zip(frame.nodes, nodes, strict=True)),
        hinges=np.stack([pins, 0 * pins], axis=1),
    )


def deformed(response: Response) -> Sketch:
    frame, values = response.frame, response.values
    domain = load_domain(frame.cases)
    acting = np.isin(np.arange(len(frame.cases)), [group[0][0] for group in domain])
    factors = _greatest_factors(response) * acting
    moments = np.tensordot(factors, response.moments[:, 0], 1)
    curvatures = moments / values.bending_stiffness[0, :, None]
    curvatures[:, 0] += factors @ values.strains[0, :, :, 1]
    bent = polynomial.polyval(_ALONG, polynomial.polyint(curvatures.T, 2))
    sag = (bent[:, -1:] * _ALONG - bent) * response.statics.lengths[0, :, None] ** 2
    rivals = "" if acting.all() else " Of cases that exclude each other, the first acts."
    return Sketch(
        f"The elastic shape with each load case at the greater end of its range.{rivals}",
        _between(values.coordinates[0, frame.ends], _ALONG),
        values.coordinates[0, frame.held.any(axis=1)],
        frame.held[frame.held.any(axis=1)],
        movement=_movement(response, np.tensordot(factors, response.displacements[:, 0], 1), sag),
        is_to_scale=True,
        values=np.abs(polynomial.polyval(_ALONG, moments.T)).max(axis=1),
        value_label="greatest moment",
    )


def mechanism(response: Response, mode: Mode, caption: str) -> Sketch:
    frame, nodes = response.frame, response.values.coordinates[0]
    deformations, sag = np.zeros((len(frame.members), 3)), np.zeros((len(frame.members), len(_ALONG)))
    for member, place, rotation, stretch in mode.hinges:
        deformations[member] += stretch, rotation * (1 - place), rotation * place
        kink = np.minimum(_ALONG * (1 - place), place * (1 - _ALONG))
        sag[member] += rotation * response.statics.lengths[0, member] * kink
    moved = response.statics.displacements(deformations.reshape(1, -1, 1)).reshape(-1, 3)
    points, movement = _between(nodes[frame.ends], _ALONG), _movement(response, moved, sag)
    # A hinge is drawn a little inside its member, to show which of those at a node yields.
    marks = [(hinge.member, np.abs(_ALONG[2:-2] - hinge.place).argmin() + 2) for hinge in mode.hinges]
    return Sketch(
        caption,
        points,
        nodes[frame.held.any(axis=1)],
        frame.held[frame.held.any(axis=1)],
        labels=list(zip(frame.nodes, nodes, strict=True)),
        movement=movement if movement.any() else None,
        hinges=np.array([(points[mark], movement[mark]) for mark in marks]),
    )


def _greatest_factors(response: Response) -> Array:
    low, high = response.values.factors[0].T
    return np.asarray(np.where(np.abs(low) > np.abs(high), low, high))


def _between(ends: Array, places: Array) -> Array:
    return ends[:, :1] + places[:, None] * (ends[:, 1:] - ends[:, :1])


def _movement(response: Response, of_nodes: Array, sag: Array) -> Array:
    downward = response.statics.tangents[0, :, None, ::-1] * [1, -1]
    return np.asarray(_between(of_nodes[response.frame.ends, :2], _ALONG) + sag[..., None] * downward)

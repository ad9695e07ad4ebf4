"""Random frames, and their analysis written the textbook way: direct stiffness, and one LP with every unknown."""

import json
from itertools import product

import numpy as np
from scipy.optimize import linprog

E, FY, WIDTH, EXPANSION = 2e8, 235e3, 0.06, 1.2e-5
SECTIONS_IN_A_SPAN = 121


def random_frame(rng, bays, storeys):
    """Leaning columns, some pinned bases and a hinge. The variables a, b, c scale spans, depths and loads."""
    nodes = {
        f"N{i}_{j}": (5.0 * i + rng.uniform(-0.5, 0.5), 3.5 * j + rng.uniform(-0.4, 0.4))
        for i, j in product(range(bays + 1), range(storeys + 1))
    }
    columns = [(f"N{i}_{j}", f"N{i}_{j + 1}") for i, j in product(range(bays + 1), range(storeys))]
    beams = [(f"N{i}_{j + 1}", f"N{i + 1}_{j + 1}") for i, j in product(range(bays), range(storeys))]
    members = [(*rng.permutation(pair).tolist(), rng.uniform(0.17, 0.26)) for pair in columns + beams]
    spans, top = range(len(columns), len(members)), f"N0_{storeys}"
    cases = [
        ({}, {m: (0.0, -rng.uniform(3, 9)) for m in spans}, {}, (1, 1), None),
        ({}, {int(rng.choice(spans)): (rng.uniform(-2, 2), -rng.uniform(10, 25))}, {}, (0, 1), None),
        ({top: (rng.uniform(8, 25), -rng.uniform(0, 300), rng.uniform(-9, 9))}, {}, {}, (0, 1), "wind"),
        ({top: (-rng.uniform(5, 15), 0, 0)}, {0: (-2.0, 0.0)}, {}, (0.5, 1), "wind"),
        ({}, {}, {int(rng.choice(spans)): (rng.uniform(0, 40), rng.uniform(-30, 30))}, (-0.3, 1), None),
    ]
    supports = {f"N{i}_0": "xyr" if i == 0 or rng.random() < 0.6 else "xy" for i in range(bays + 1)}
    return nodes, members, supports, cases, int(rng.choice(spans)) if rng.random() < 0.5 else None


def study_text(frame, interaction):
    nodes, members, supports, cases, hinged = frame
    lines = ["[variables]", *(f'{name} = {{ dist = "lognormal", mean = 1, cov = 0.15 }}' for name in "abc")]
    lines += ["[models.frame]", 'kind = "frame"', f'interaction = "{interaction}"', 'shape = "rectangle"']
    lines += [f"modulus = {E}", f"yield_stress = {FY}", f"width = {WIDTH}", f"expansion = {EXPANSION}"]
    lines += [f'outputs.{name} = "{name}_multiplier"' for name in ("elastic", "shakedown", "limit")]
    lines += ['outputs.sway = { quantity = "displacement", direction = "x", reduce = "max" }']
    lines += [f'nodes.{name} = ["a * {x}", {y}]' for name, (x, y) in nodes.items()]
    lines += [f'supports.{name} = "{held}"' for name, held in supports.items()]
    for m, (first, second, depth) in enumerate(members):
        hinges = json.dumps([first] if m == hinged else [])
        size = f"{depth} * b" if m % 2 else depth
        lines += [
            f'members.m{m} = {{ nodes = ["{first}", "{second}"], depth = "{size}", hinges = {hinges} }}'
        ]
    for k, (nodal, spread, heat, factors, group) in enumerate(cases):
        lines += [f"[models.frame.loads.case{k}]", f"range = {list(factors)}"]
        lines += [f'exclusive = "{group}"'] if group else []
        lines += [f'nodes.{name} = ["c * {x}", {y}, {turn}]' for name, (x, y, turn) in nodal.items()]
        lines += [f"distributed.m{m} = {list(load)}" for m, load in spread.items()]
        lines += [f"temperature.m{m} = {{ uniform = {u}, difference = {d} }}" for m, (u, d) in heat.items()]
    return "\n".join(lines)


def plain_analysis(frame, interaction, a, b, c):
    nodes, members, supports, cases, hinged = frame
    first_freedom = {name: 3 * index for index, name in enumerate(nodes)}
    size = 3 * len(nodes) + (hinged is not None)  # a hinged end has a rotation of its own
    held = [
        first_freedom[name] + "xyr".index(each) for name, all_held in supports.items() for each in all_held
    ]
    free = np.setdiff1d(range(size), held)
    loads, stiffness, elements = np.zeros((size, len(cases))), np.zeros((size, size)), []
    for k, case in enumerate(cases):
        for name, (x, y, turn) in case[0].items():
            loads[first_freedom[name] : first_freedom[name] + 3, k] += c * x, y, turn
    for m, (first, second, depth) in enumerate(members):
        depth *= b if m % 2 else 1
        chord = np.subtract(nodes[second], nodes[first]) * (a, 1)
        length = np.hypot(*chord)
        cos, sin = chord / length
        freedoms = [first_freedom[name] + each for name in (first, second) for each in range(3)]
        freedoms[2] = size - 1 if m == hinged else freedoms[2]
        to_local = np.kron(np.eye(2), [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ np.eye(size)[freedoms]
        axial, bending = E * WIDTH * depth, E * WIDTH * depth**3 / 12
        modes = np.array(
            [
                [-1, 0, 0, 1, 0, 0],
                [0, 1 / length, 1, 0, -1 / length, 0],
                [0, 1 / length, 0, 0, -1 / length, 1],
            ]
        )
        local = (
            modes.T
            @ np.array([[axial, 0, 0], [0, 4 * bending, 2 * bending], [0, 2 * bending, 4 * bending]])
            @ modes
            / length
        )
        p, w = np.array([[cos, sin], [-sin, cos]]) @ np.transpose([case[1].get(m, (0, 0)) for case in cases])
        warm, bent = (
            EXPANSION
            * np.transpose([case[2].get(m, (0, 0)) for case in cases])
            * [[axial], [bending / depth]]
        )
        p_end, w_end, moment = p * length / 2, w * length / 2, w * length**2 / 12
        clamped = np.array([warm - p_end, -w_end, bent - moment, -warm - p_end, -w_end, moment - bent])
        stiffness += to_local.T @ local @ to_local
        loads -= to_local.T @ clamped
        elements.append((to_local, local, clamped, modes, p, w, length, depth))
    moved = np.zeros_like(loads)
    moved[free] = np.linalg.solve(stiffness[np.ix_(free, free)], loads[free])
    sections = []
    for m, (to_local, local, clamped, _, p, w, length, depth) in enumerate(elements):
        ends = local @ to_local @ moved + clamped
        for place in np.linspace(0, 1, SECTIONS_IN_A_SPAN if w.any() else 2):
            x = place * length
            sections.append((m, place, depth, -ends[2] + ends[1] * x + w * x**2 / 2, -ends[0] - p * x))
    balance = np.hstack([(element[0].T @ element[3].T)[free] for element in elements])
    corners = _corners(cases)
    elastic = max(
        np.abs(corners @ stress).max()
        for section in sections
        for stress in _stresses(section, interaction)[:2]
    )
    cold = np.unique(corners * [bool(case[0] or case[1]) for case in cases], axis=0)
    return {
        "elastic": 1 / elastic,
        "shakedown": _melan(sections, balance, corners, interaction),
        "limit": min(_melan(sections, balance, corner[None], interaction) for corner in cold),
        "sway": (moved[: 3 * len(nodes) : 3] @ corners.T).max(),
    }


def _corners(cases):
    groups = {}
    for k, case in enumerate(cases):
        groups.setdefault(case[4] or k, []).extend(factor * np.eye(len(cases))[k] for factor in set(case[3]))
    return np.array([sum(choice) for choice in product(*groups.values())])


def _stresses(section, interaction):
    _, _, depth, moment, axial = section
    m, n = moment / (FY * WIDTH * depth**2 / 6), axial / (FY * WIDTH * depth) * (interaction != "none")
    return n + m, n - m, n, n


def _melan(sections, balance, corners, interaction):
    """The unknowns are each member's three forces, s and t of each section, and the multiplier."""
    forces = balance.shape[1]
    rows = np.zeros((len(sections), 4, 2, forces + 2 * len(sections) + 1))
    for i, section in enumerate(sections):
        m, place, depth = section[:3]
        residual = _stresses((m, place, depth, np.array([0, place - 1, place]), np.eye(3)[0]), interaction)
        fields = (-0.5, 1), (0.5, 1), (1, -1), (-1, -1)
        for point, stress in enumerate(_stresses(section, interaction)):
            for side, sign in enumerate((1, -1)):
                rows[i, point, side, 3 * m : 3 * m + 3] = sign * residual[point]
                rows[i, point, side, forces + 2 * i : forces + 2 * i + 2] = sign * np.array(fields[point])
                rows[i, point, side, -1] = (sign * corners @ stress).max()
    rows = rows.reshape(-1, rows.shape[-1])
    of_section = [(None, None), (None, None) if interaction == "two-field" else (0, 0)]
    bounds = [(None, None)] * forces + of_section * len(sections) + [(0, None)]
    equalities = np.pad(balance, ((0, 0), (0, rows.shape[1] - forces)))
    cost = np.append(np.zeros(rows.shape[1] - 1), -1)
    return -linprog(cost, rows, np.ones(len(rows)), equalities, np.zeros(len(balance)), bounds).fun

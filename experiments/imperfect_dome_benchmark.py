"""The reference β of the example imperfect-dome, by a direct simulation that shares no code with the product.

The field comes whole from a Cholesky factor, each dome is solved under displacement control, and the
Gumbel load is integrated exactly.
"""

import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

from betasurf_surrogates.protocols import Array

SAMPLES, AT_ONCE = 600_000, 500
STUDY = tomllib.loads((Path(__file__).parents[1] / "examples/imperfect-dome/study.toml").read_text("utf-8"))
NAMES = list(STUDY["models"]["dome"]["nodes"])
NODES = np.array(list(STUDY["models"]["dome"]["nodes"].values()), dtype=float)
PAIRS = [pair for group in STUDY["models"]["dome"]["bars"].values() for pair in group["nodes"]]
INCIDENCE = np.array(
    [[(name == end) - (name == start) for name in NAMES] for start, end in PAIRS], dtype=float
)
FREE, APEX_Z = 7, 2  # the free nodes come first
OF_FREE = INCIDENCE[:, :FREE]


def state(bars: Array, u: Array) -> tuple[Array, Array]:
    """Internal forces and tangent stiffness for EA = 1, with Green's strain."""
    lengths = np.linalg.norm(bars, axis=2)
    now = bars + OF_FREE @ u.reshape(len(u), FREE, 3)
    pull = (np.sum(now**2, axis=2) / lengths**2 - 1) / (2 * lengths)
    rates = (OF_FREE[:, :, None] * now[:, :, None]).reshape(len(u), len(PAIRS), -1)
    material = rates.transpose(0, 2, 1) @ (rates / lengths[..., None] ** 3)
    geometric = np.kron(OF_FREE.T @ (pull[..., None] * OF_FREE), np.eye(3))
    return (pull[:, None] @ rates)[:, 0], material + geometric


def limit_loads(nodes: Array) -> Array:
    """The apex is pushed down until the load stops rising. Before that the dome must still be stable."""
    bars, u = INCIDENCE @ nodes, np.zeros((len(nodes), 3 * FREE))
    others = np.delete(np.arange(3 * FREE), APEX_Z)
    rise = nodes[:, 0, 2] - nodes[:, 1:FREE, 2].mean(axis=1)
    history: list[tuple[Array, Array]] = []
    for step in range(5):
        if step < 2:
            u[:, APEX_Z] = -rise * (0.36, 0.40)[step]
        else:
            (first, first_slope), (last, last_slope) = history[-2:]
            gap = last_slope - first_slope
            u[:, APEX_Z] = last - last_slope * (last - first) / np.where(gap == 0, 1.0, gap)
        for _ in range(2 if step else 4):
            forces, tangent = state(bars, u)
            held = tangent[:, others][:, :, others]
            moves = np.linalg.solve(held, np.stack([forces[:, others], tangent[:, others, APEX_Z]], axis=2))
            u[:, others] -= moves[..., 0]
        slope = tangent[:, APEX_Z, APEX_Z] - np.sum(tangent[:, APEX_Z, others] * moves[..., 1], axis=1)
        history.append((u[:, APEX_Z].copy(), slope))
    np.linalg.cholesky(held)  # raises if a bifurcation came first
    forces, _ = state(bars, u)
    assert np.all(np.abs(forces[:, others]).max(axis=1) + np.abs(slope) * rise < -1e-3 * forces[:, APEX_Z])
    return np.asarray(-forces[:, APEX_Z])


def main() -> None:
    rng, field, variables = np.random.default_rng(0), STUDY["fields"]["imperfection"], STUDY["variables"]
    distances = np.linalg.norm(NODES[:FREE, None] - NODES[:FREE], axis=2) / field["length"]
    factor = field["std"] * np.linalg.cholesky((1 + distances) * np.exp(-distances))
    loads = []
    for _ in range(SAMPLES // AT_ONCE):
        nodes = np.tile(NODES, (AT_ONCE, 1, 1))
        nodes[:, :FREE, 2] += rng.standard_normal((AT_ONCE, FREE)) @ factor.T
        loads.append(limit_loads(nodes))
    capacity = np.concatenate(loads)
    for name in ("E", "A"):
        variance = np.log1p(variables[name]["cov"] ** 2)
        capacity *= variables[name]["mean"] * rng.lognormal(-variance / 2, variance**0.5, SAMPLES)
    scale = variables["P"]["mean"] * variables["P"]["cov"] * 6**0.5 / np.pi
    chances = stats.gumbel_r(variables["P"]["mean"] - np.euler_gamma * scale, scale).sf(capacity)
    beta, low, high = stats.norm.isf(chances.mean() + np.array([0, 1.96, -1.96]) * stats.sem(chances))
    print(f"imperfect-dome, {SAMPLES} domes: β = {beta:.3f} ({low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main()

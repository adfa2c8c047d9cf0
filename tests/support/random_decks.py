"""Seeded decks of many shapes at a wavelength of 1 m, and their power over the sphere."""

import math

import numpy as np

FREQUENCY_HZ = 299.8e6
SHAPES = ("yagi", "bent", "loop", "top hat", "tree", "phased", "lines", "helix")


def random_deck(seed, fineness=1):
    """Cards up to FR. An odd `fineness` divides every segment, and keeps the gaps' centres."""
    rng = np.random.default_rng(seed)
    shape, wires, controls = SHAPES[seed % len(SHAPES)], [], []
    radius = 10 ** rng.uniform(-4, -2.7)
    ground = rng.choice(["", "GN 1", "GN 0 0 0 0 13 0.005"], p=[0.5, 0.3, 0.2])

    def wire(start, end):
        count = (2 * math.ceil(math.dist(start, end) * 15) + 1) * fineness
        ends = " ".join(f"{value:.6f}" for value in (*start, *end))
        wires.append(f"GW {len(wires) + 1} {count} {ends} {radius:.6f}")
        return f"{len(wires)} {(count + 1) // 2}"

    def dipole(x, length):
        return wire((x, -length / 2, 0), (x, length / 2, 0))

    def step(length):
        direction = rng.normal(size=3)
        return length * direction / np.linalg.norm(direction)

    if shape == "yagi":
        dipole(-rng.uniform(0.15, 0.25), rng.uniform(0.49, 0.52))
        feed = dipole(0, rng.uniform(0.45, 0.49))
        for x in np.cumsum(rng.uniform(0.15, 0.3, rng.integers(1, 5))):
            dipole(x, rng.uniform(0.40, 0.44))
    elif shape == "bent":
        half = rng.uniform(0.05, 0.12)
        feed = dipole(0, 2 * half)
        for side in (1, -1):
            end = np.array([0, side * half, 0])
            turn = step(1)
            turn[1] = side * abs(turn[1])
            wire(end, end + turn * rng.uniform(0.2, 0.29) * (1 - 4 * half))
    elif shape == "loop":
        width, perimeter = rng.uniform(0.17, 0.33), rng.uniform(0.98, 1.15)
        corners = [(0, -1, 0), (0, 1, 0), (0, 1, 1), (0, -1, 1)] * np.array(
            [0, width / 2, perimeter / 2 - width]
        )
        feed, *_ = [wire(corners[n], corners[(n + 1) % 4]) for n in range(4)]
    elif shape == "top hat":
        ground, height, count = "GN 1", rng.uniform(0.1, 0.18), rng.integers(2, 5)
        coil, feed = wire((0, 0, 0), (0, 0, height)), "1 1"
        for angle in 2 * np.pi * np.arange(count) / count:
            wire((0, 0, height), (0.05 * np.cos(angle), 0.05 * np.sin(angle), height))
        place = coil.split()[1]
        controls.append(
            f"LD 0 1 {place} {place} {rng.uniform(0, 9):.2f} {rng.uniform(0, 3e-8):.3e}"
        )
    elif shape == "tree":
        feed = dipole(0, 0.2)
        for side in (1, -1):
            end, spin = np.array([0, side * 0.1, 0]), rng.uniform(0, 2 * np.pi)
            for angle in (spin, spin + rng.uniform(2, 4)):
                turn = np.array([np.cos(angle), side * rng.uniform(0, 1), np.sin(angle)])
                wire(end, end + turn * rng.uniform(0.06, 0.1))
    elif shape == "phased":
        feed, other = dipole(0, rng.uniform(0.44, 0.5)), dipole(rng.uniform(0.25, 0.7), 0.47)
        controls.append(f"EX 0 {other} 0 {rng.uniform(-1, 1):.2f} {rng.uniform(-1, 1):.2f}")
    elif shape == "lines":
        gaps = [dipole(0.12 * n, 0.42 * 1.12**n) for n in range(3)]
        feed, ohm = gaps[0], -rng.uniform(60, 200)
        controls += [f"TL {gaps[0]} {gaps[1]} {ohm:.0f} 0"]
        controls += [f"TL {gaps[1]} {gaps[2]} {ohm:.0f} {rng.uniform(0.12, 0.2):.3f} 0 0 0.002 0"]
    else:
        ground, around = "GN 1", rng.uniform(0.9, 1.1) / (2 * np.pi)
        turns, pitch = int(rng.integers(3, 6)), rng.uniform(0.2, 0.26)
        sizes = f"{pitch:.4f} {turns * pitch:.4f}" + f" {around:.6f}" * 4
        wires += [f"GH 1 {30 * turns} {sizes} {radius:.6f}", "GM 0 0 0 0 0 0 0 0.06"]
        wire((around, 0, 0), (around, 0, 0.06))
        feed = "3 1"
    if shape not in ("top hat", "helix"):
        angles = " ".join(f"{angle:.0f}" for angle in rng.uniform(-90, 90, 3))
        wires.append(f"GM 0 0 {angles} 0 0 {rng.uniform(1.6, 2.2) if ground else 0:.2f}")
    if rng.random() < 0.5:
        controls.insert(0, f"LD 5 0 0 0 {10 ** rng.uniform(6, 7.8):.3e}")
    sources = [f"EX 0 {feed} 0 1 0", *(card for card in controls if card[:2] == "EX")]
    others = [card for card in controls if card[:2] != "EX"]
    cards = [*wires, f"GE {int(bool(ground))}", ground, *others, *sources, "FR 0 1 0 0 299.8"]
    return "\n".join(filter(None, cards)) + "\n"


def radiated_share(solution, over_ground, rings=40):
    """The mean gain over the sphere: radiated power over input power."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    if over_ground:
        nodes, weights = (nodes + 1) / 2, weights / 2
    phi_deg = np.linspace(0, 360, 2 * rings, endpoint=False)
    field = solution.far_field(np.degrees(np.arccos(nodes))[:, None], phi_deg)
    return float(weights @ np.sum(np.abs(field) ** 2, axis=0).mean(axis=1) / 2)

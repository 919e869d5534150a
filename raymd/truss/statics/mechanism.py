"""Motions that no bar resists: the evidence that a load cannot be carried."""

import itertools

import numpy as np

from raymd.core.arrays import Floats, in_space
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.statement.nodes import AXES
from raymd.truss.statement.space import shown
from raymd.truss.statement.structure import Structure

DRIVEN = 1e-9  # the least work, relative to the load, that counts as driving a motion


def rigid_motion(structure: Structure) -> tuple[Floats, str] | None:
    """A motion of the whole that the supports allow and a load drives, and its description."""
    points, freedom = structure.points, structure.freedom
    axes = points.shape[1]
    center, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    arms = in_space((points - center) / size)
    slides = [np.broadcast_to(unit, points.shape) for unit in np.eye(axes)]
    turns = [np.cross(unit, arms)[:, :axes] for unit in np.eye(3)[0 if axes == 3 else 2 :]]
    supported = (freedom.without_sliders() == 0).any(axis=1)
    # Sliding alone comes first, as the plainer message.
    for modes, (case, load) in itertools.product(
        (np.array(slides), np.array(slides + turns)), enumerate(structure.loads)
    ):
        held = (modes - freedom.allowed(modes))[:, supported].reshape(len(modes), -1)
        _, strengths, mixes = np.linalg.svd(np.linalg.qr(held.T, mode="r"))
        allowed = mixes[np.count_nonzero(strengths > 1e-11) :]
        mix = allowed.T @ (allowed @ (modes * load).sum(axis=(1, 2)))
        if np.abs(mix).max() <= DRIVEN * np.abs(load).sum():
            continue
        mix = np.round(mix / np.abs(mix).max(), 14)
        motion = freedom.allowed(np.tensordot(mix, modes, 1))
        if structure.law.unit_weight and motion[:, -1].max() > 1e-12:
            continue  # it lifts some nodes, where weight could hold it back
        what = _rigid_words(structure, mix, center, size)
        return _in_case(structure, case, motion), _sentence(structure, case, what)
    return None


def internal_motion(structure: Structure, case: int, motion: Floats) -> tuple[Floats, str]:
    """The same pair for a motion that was found by scanning the bars."""
    space = structure.space
    node = int(np.argmax((structure.loads[case] * motion).sum(axis=1)))
    what = (
        f"a motion of node {space.names[node]} at {shown(space.coordinates[node])} "
        f"{_direction(motion[node])}"
    )
    return _in_case(structure, case, motion), _sentence(structure, case, what)


def near_mechanism(structure: Structure, motion: Floats) -> str:
    space, node = structure.space, int(np.argmax(np.linalg.norm(motion, axis=1)))
    return (
        f"near-mechanism: bars barely resist a motion of node {space.names[node]} at "
        f"{shown(space.coordinates[node])} {_direction(motion[node])}, as nodes lie almost in a "
        "line or a plane, and float64 cannot settle it; state a plane truss in 2D, set "
        "domain.merge_within, or add a node or a support"
    )


def falling_short(law: MaterialModel) -> str:
    """Why no design exists, where a motion shows it that does strain bars."""
    if law.is_one_sided:
        way, key = ("tension", "compression") if law.tension else ("compression", "tension")
        return (
            f"no truss in this domain carries the loads{' and its weight' * bool(law.unit_weight)} "
            f"in {way} alone, as the stored motion shows; add supports, widen the domain, or "
            f"give material.{key} a limit above 0"
        )
    return (
        "no truss in this domain carries its own weight together with the loads: in the "
        "stored motion every bar's weight does at least the work that the bar can resist; "
        "shorten the span, deepen the domain, add supports or use a stronger material"
    )


def _rigid_words(structure: Structure, mix: Floats, center: Floats, size: float) -> str:
    axes = len(center)
    slide, turn = in_space(mix[:axes]), np.zeros(3)
    turn[3 - len(mix[axes:]) :] = mix[axes:]
    if np.abs(turn).max() < 1e-9:
        return f"a translation of the whole structure (sliding) {_direction(mix[:axes])}"
    space = structure.space
    pivot = center + (np.cross(turn, slide) / (turn @ turn))[:axes] * size
    pivot = space.coordinates[0] + np.round(pivot - structure.points[0], 9) * space.unit
    about = "the point" if axes == 2 else f"the axis {_direction(turn)} through"
    return f"a rotation of the whole structure about {about} {shown(pivot)}"


def _direction(vector: Floats) -> str:
    unit = np.round(vector / np.linalg.norm(vector), 4)
    return (
        f"along {AXES[np.argmax(np.abs(unit))]}"
        if np.count_nonzero(unit) == 1
        else f"along {shown(unit)}"
    )


def _in_case(structure: Structure, case: int, motion: Floats) -> Floats:
    displacements = np.zeros(structure.loads.shape)
    displacements[case] = motion
    return displacements


def _sentence(structure: Structure, case: int, what: str) -> str:
    return (
        f"mechanism: nothing resists {what}, which load case '{structure.cases[case]}' drives; "
        "add a support or a bar against it"
    )

"""Feet that stand on their heels, balls and edges, with the truth of what touches."""

from dataclasses import replace

import numpy as np
from kinetrace.core.evidence.contacts.feet import sole_sites
from kinetrace.core.model.joints import INDEX
from kinetrace.core.solve.dofs import COLUMN, X
from kinetrace.core.solve.kinematics import paths
from synthetic import PERFORMER, motion_of, standing


def rocking(degrees):
    """Both feet pitch by these angles on a floor at zero: onto the balls if positive, and else onto the heels."""
    pitch = np.radians(degrees)
    state = standing(len(pitch))
    flat = paths(PERFORMER, state, sole_sites(PERFORMER))
    state.angles[:, [COLUMN["l_ankle", X], COLUMN["r_ankle", X]]] = pitch[:, None]
    moved = paths(PERFORMER, state, sole_sites(PERFORMER)) - flat
    state.root[:] -= np.where(pitch[:, None] > 0, moved[:, 1], moved[:, 0]) * [0, 1, 1]
    return state


def rocked(degrees):
    """The same as a motion, with its true contacts."""
    contacts = np.tile(np.column_stack([np.less_equal(degrees, 0), np.greater_equal(degrees, 0)]), 2)
    return replace(motion_of(rocking(degrees)), contacts=contacts)


def held(degrees, before=10, frames=40):
    """Flat for some frames, then easing to an angle that is held."""
    return degrees * np.sin(np.pi / 2 * ((np.arange(frames) - before + 1) / 10).clip(0, 1)) ** 2


def pitch_of(turns):
    """Degrees with the heel up, from a foot's rotations from rest."""
    return np.degrees(np.arctan2(turns[..., 2, 1], turns[..., 2, 2]))


def turns_in(motion, joint):
    return motion.pose()[0][:, INDEX[joint]] @ motion.skeleton.frames[INDEX[joint]].T


def toe_tip(motion):
    """The path of the tip of the left foot's toes."""
    joint, skeleton = INDEX["l_metatarsal"], motion.skeleton
    return motion.pose()[1][:, joint] + turns_in(motion, "l_metatarsal") @ (skeleton.tails - skeleton.heads)[joint]

"""Skin that stays behind when the body moves, and so is drawn out into spikes.

Automatic weights often give a root bone between the feet a share of the boots, or miss a few vertices. Neither shows
while a character is only posed on the spot.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...base.arrays import Floats, Indices, Mask, Points
from .figure import Figure

LAGGING_SHARE = 0.002  # of a vertex's weight; less leaves it under a centimetre behind on a walk across a room


def carried_bones(figure: Figure) -> Mask:
    """Which bones move with the body. Hips that are connected to their parent take that along."""
    armature, bone = figure.armature, figure.bones["hips"]
    while armature.connected[bone] and armature.parents[bone] >= 0:
        bone = armature.parents[bone]
    return np.array([each in figure.carriers or bone in armature.lineage(each) for each in range(len(armature.names))])


def stray_vertices(points: Points, edges: Indices, shares: Floats) -> Mask:
    """The vertices that lag behind their neighbours, given the share of each one's weight that moves with the body.

    A piece that stays behind as a whole, such as a pedestal, may be meant to.
    """
    places = np.unique(points, axis=0, return_inverse=True)[1].ravel()  # files split a surface along its seams
    links = coo_array((np.ones(len(edges)), tuple(places[edges].T)), shape=(len(points),) * 2)
    pieces = connected_components(links, directed=False)[1][places]
    moves = np.bincount(pieces, shares)[pieces] > np.bincount(pieces)[pieces] / 2
    return (shares < 1 - LAGGING_SHARE) & (moves | (shares > LAGGING_SHARE))

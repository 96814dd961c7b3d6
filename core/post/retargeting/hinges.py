"""What the bend of an elbow, a knee or a finger says about its hinge."""

import numpy as np

from ...base.arrays import Floats, Points, length

HINGE_BEND = np.sin(np.radians(18))  # a sine: a joint bent this far shows its hinge as well as custom does


def bend_weight(normals: Points) -> Floats:
    """How much the cross product of two bones' directions says about the hinge between them."""
    return (length(normals) / HINGE_BEND) ** 4

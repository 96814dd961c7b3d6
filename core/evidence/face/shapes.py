"""From the changes of a face's measures to ARKit's weights and the gaze.

Every array here has a row for each frame, and most have a column for each side. The changes are in millimetres from the
neutral face, but the opening of the lids and the contrast of the iris are shares of the neutral ones.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...base.arrays import Floats, fill_gaps, runs, smoothstep
from ...model.face import ARKIT_SHAPES, FACE_SIDES, FULL_GAZE, SHAPE_INDEX
from ..head.expression import Measure

Shapes = dict[str, Floats]  # weights by a shape's name, or by the stem of a pair's

SHUT_SHARE = 0.25  # of the lids' opening that the mesh leaves in a closed eye
WIDE_SHARES = (1.05, 1.45)  # of it, between which an eye opens wide
# The mesh leaves an eye with pale lashes half open. The iris's contrast tells that it is gone, between these shares,
HIDDEN_IRIS = (0.5, 0.15)
NARROWED_LIDS = (0.9, 0.78)  # if the opening has fallen between these; a glance aside or a blur lowers the contrast too
BLINK_WEIGHTS = (0.3, 0.4, 0.65)  # from which a blink starts, the second eye takes part, and the first has blinked
LONGEST_BLINK = 0.4  # seconds; eyes that are lowered for longer need not shut
ALIKE_SIDES = 0.25  # the difference between a pair's weights, under which it is taken for the mesh's error
EYE_RADII = np.array([11.5, 7.0])  # millimetres that the mesh moves an iris for a radian sideways, and for one upwards
GAZE_LOST = 0.8  # the weight of a blink, above which the iris is a guess
LID_SECONDS = 0.07  # before and after that, in which the moving lid drags the mesh's iris along

# The millimetres at which a shape has a weight of 1.
SQUINT_MM, BROW_UP_MM, BROW_DOWN_MM = 2.5, 6.0, 4.0
JAW_MM, LIP_MM, SIDEWAYS_MM = 30.0, 8.0, 10.0
SMILE_MM, FROWN_MM, STRETCH_MM, PUCKER_MM, FUNNEL_MM, ROLL_MM = 12.0, 6.0, 6.0, 6.5, 14.0, 5.0
# What follows from another movement, in millimetres for each of that.
LOWER_LID_PER_BLINK = 1.6  # for a whole blink
CORNER_PER_JAW, WIDTH_PER_JAW, UPPER_LIP_PER_JAW = -0.3, -0.05, 0.08
CORNER_PER_PUCKER, BROW_PER_GAP = -0.55, -0.03
LIP_PER_CHIN = 2.2  # the mesh moves the chin less than half as far as the jaw moves the lower lip
# Millimetres that are let pass.
CLOSED_LIPS = (0.8, 2.0)  # the gap within which the lips meet, and from which it is taken as it is
CHIN_DOUBT = 2.5  # by which the chin may lag before the lower lip is taken to move by itself
FLAT_SMILE = 3.0  # by which a smile may be wider than it is high
LEVEL_CORNERS = 0.5  # by which they may sink without a frown
THINNER_LIPS = 2.0  # by which a lip thins without rolling in
LEAST_WEIGHT = 0.06  # a smaller one is the mesh's noise, and a still face should be still


def weights_and_gaze(changes: Floats, noise: Floats, fps: float) -> tuple[Floats, Floats]:
    """As a FaceMotion has them, from the changes (frames, 2, measures) of running frames.

    `noise` is the mesh's in each frame, against that in a face of full size that is seen from the front.
    """
    measured = {measure: changes[..., measure] for measure in Measure}
    shapes = _lids(measured, fps)
    least, gaze = LEAST_WEIGHT * noise[:, None], _gaze(measured, shapes["eyeBlink"], fps) / FULL_GAZE
    gaze = np.sign(gaze) * _gated(np.abs(gaze), least)
    shapes |= _brows(measured) | _mouth(measured)
    shapes = {name: _gated(each.reshape(len(each), -1), least) for name, each in shapes.items()} | _looks(gaze)
    weights = np.zeros((len(changes), len(ARKIT_SHAPES)))
    for name, values in shapes.items():
        names = [name] if values.shape[1] == 1 else [name + side for side in FACE_SIDES]
        weights[:, [SHAPE_INDEX[each] for each in names]] = values.clip(0, 1)
    return weights, FULL_GAZE * gaze[:, None].repeat(2, axis=1)


def _gated(weights: Floats, least: Floats) -> Floats:
    """The non-negative garrote: it zeroes a small weight without a step, and hardly changes a large one."""
    weights = weights.clip(least, 1)
    return (weights**2 - least**2) / weights / (1 - least**2)


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    return smoothstep((values - ends[0]) / (ends[1] - ends[0]))


def _paired(weights: Floats) -> Floats:
    """The two sides drawn together, unless they clearly differ."""
    mean = weights.mean(axis=1, keepdims=True)
    return mean + (weights - mean) * _ramp(np.ptp(weights, axis=1, keepdims=True), (0, 2 * ALIKE_SIDES))


def _lids(measured: dict[Measure, Floats], fps: float) -> Shapes:
    opening = measured[Measure.OPENING]
    blink = ((1 - opening) / (1 - SHUT_SHARE)).clip(0, 1)
    blink += (1 - blink) * _ramp(measured[Measure.CONTRAST], HIDDEN_IRIS) * _ramp(opening, NARROWED_LIDS)
    blink = _paired(blink)
    squint = (measured[Measure.LOWER_LID] - LOWER_LID_PER_BLINK * blink**2) / SQUINT_MM
    wide = (opening - WIDE_SHARES[0]) / np.ptp(WIDE_SHARES)
    return {"eyeBlink": _completed(blink, fps), "eyeSquint": _paired(squint), "eyeWide": _paired(wide)}


def _completed(blink: Floats, fps: float) -> Floats:
    """A blink shuts each eye that takes part in it, even if the camera missed that moment."""
    blink, (start, joined, least_peak) = blink.copy(), BLINK_WEIGHTS
    for first, stop in runs(blink.max(axis=1) > start):
        if 0 < (blink[first:stop].max(axis=1) > least_peak).sum() <= LONGEST_BLINK * fps:
            for eye in (each for each in blink[first:stop].T if each.max() > joined):
                eye[:] = np.interp(eye, (0, start, eye.max()), (0, start, 1))
    return blink


def _gaze(measured: dict[Measure, Floats], blink: Floats, fps: float) -> Floats:
    """(frames, 2), of both eyes. The mesh is too coarse for their convergence, and they would seem to squint."""
    shifts = np.stack([measured[Measure.IRIS_OUT] * [1, -1], measured[Measure.IRIS_UP]], axis=-1)
    shares = (GAZE_LOST - maximum_filter1d(blink, 2 * round(LID_SECONDS * fps) + 1, axis=0)).clip(0)
    is_open = shares.any(axis=1)
    if not is_open.any():
        return np.zeros((len(blink), 2))
    shift = (shares[..., None] * shifts).sum(axis=1) / shares.sum(axis=1, keepdims=True).clip(1e-9)
    return fill_gaps(shift, is_open) / EYE_RADII


def _looks(gaze: Floats) -> Shapes:
    outwards, upwards = gaze[:, :1] * [1, -1], gaze[:, 1:] * [1, 1]
    return {"eyeLookOut": outwards, "eyeLookIn": -outwards, "eyeLookUp": upwards, "eyeLookDown": -upwards}


def _brows(measured: dict[Measure, Floats]) -> Shapes:
    sunk = BROW_PER_GAP * measured[Measure.GAP].clip(0)
    inner, outer = measured[Measure.INNER_BROW] - sunk, measured[Measure.OUTER_BROW] - sunk
    return {
        "browInnerUp": inner.mean(axis=1) / BROW_UP_MM,
        "browOuterUp": _paired(outer / BROW_UP_MM),
        "browDown": _paired(-(inner + outer) / 2 / BROW_DOWN_MM),
    }


def _mouth(measured: dict[Measure, Floats]) -> Shapes:
    """The gap between the lips is shared out among the jaw and the two lips, so they meet when it is none."""
    gap = measured[Measure.GAP] * _ramp(measured[Measure.GAP].mean(axis=1, keepdims=True), CLOSED_LIPS)
    gap = gap.clip(0)
    upper = (measured[Measure.UPPER_LIP] - UPPER_LIP_PER_JAW * gap).clip(0, gap)
    by_chin = LIP_PER_CHIN * (CHIN_DOUBT - measured[Measure.CHIN_UP]).clip(0)
    jaw = np.minimum(gap - upper, by_chin).mean(axis=1, keepdims=True)
    width = measured[Measure.WIDTH] - WIDTH_PER_JAW * jaw
    lift = measured[Measure.CORNER_UP] - CORNER_PER_JAW * jaw - CORNER_PER_PUCKER * (-width).clip(0)
    stretch = (width - lift.max(axis=1, keepdims=True) - FLAT_SMILE).clip(0, width.clip(0))
    pucker, apart = -width.mean(axis=1) / PUCKER_MM, (gap.mean(axis=1) / FUNNEL_MM).clip(max=1)
    thinning = -np.array([measured[Measure.UPPER_RED], measured[Measure.LOWER_RED]]).mean(axis=2) - THINNER_LIPS
    rolls = thinning / ROLL_MM * (1 - apart)
    return {
        "jawOpen": jaw[:, 0] / JAW_MM,
        "jaw": measured[Measure.CHIN_OUT] / SIDEWAYS_MM * apart[:, None],
        "mouth": measured[Measure.LIPS_OUT] / SIDEWAYS_MM,
        "mouthUpperUp": _paired(upper / LIP_MM),
        "mouthLowerDown": _paired((gap - upper - jaw).clip(0) / LIP_MM),
        "mouthSmile": _paired((width - stretch + lift) / SMILE_MM),
        "mouthFrown": _paired((-lift - LEVEL_CORNERS) / FROWN_MM),
        "mouthStretch": stretch / STRETCH_MM,
        "mouthPucker": pucker,
        "mouthFunnel": pucker * apart,
        "mouthRollUpper": rolls[0],
        "mouthRollLower": rolls[1],
    }

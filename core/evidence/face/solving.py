"""A performer's face on the take's frames, from all the cameras that showed it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Mask, runs, smoothstep
from ...model.face import FaceMotion
from ..head.expression import Measure
from .neutral import SLACK, frontal_measures, movements_of, neutral_of
from .shapes import HIDDEN_IRIS, LONGEST_BLINK, weights_and_gaze
from .track import FaceTrack

CLOSE_UP_WEIGHT = 20.0  # against one of the take's own cameras, which then matter only where it has no face
CHOSEN_SECONDS = 0.06  # either side of the frame that the user picks as neutral, whose pictures stand for it
STEADYING_SECONDS = 0.1  # the deviation of the bell over which a measure is smoothed
STEADYING_SLACKS = 0.5  # the same for the differences that are smoothed, in a face of full size; a movement is larger
TURNED_DOUBT = np.array([0.2, 1.0])  # what the squares of azimuth and elevation, in TURN_UNIT, add to the mesh's noise
FULLY_SHUT = 0.18  # the share of the lids' opening that the mesh gets under only if it sees the lashes meet
FAR_SIDE_TURNS = (1.0, 1.4)  # TURN_UNIT of azimuth, over which the nose hides the far eye, which then copies the near
FACE_HOLD_SECONDS = 0.5  # for which a face that is lost keeps its expression
RELAX_SECONDS = 0.5  # in which it then goes to neutral
RETURN_SECONDS = 0.2  # before it is seen again, in which it goes to that expression
_OF_EYES = [Measure.OPENING, Measure.LOWER_LID, Measure.CONTRAST, Measure.INNER_BROW, Measure.OUTER_BROW]


def solve_face(
    tracks: Sequence[FaceTrack], close_up: FaceTrack | None, frames: int, fps: float, neutral: float | None = None
) -> FaceMotion:
    """The face, from the believed pictures of the take's cameras and of any close-up.

    `neutral` is a time at which the face is at rest. Where no picture shows that, the neutral face is found.
    """
    times, total, weight = np.arange(frames) / fps, np.zeros((frames, 1 + 2 * len(Measure))), np.zeros(frames)
    for group, gain in ((list(filter(None, tracks)), 1.0), ([close_up] if close_up else [], CLOSE_UP_WEIGHT)):
        for track, changes in zip(group, _changes(group, neutral), strict=True):
            share = gain * track.covers(times) * np.interp(times, track.times, track.clarity) ** 2
            doubt = track.noise + track.turns**2 @ TURNED_DOUBT
            columns = doubt, *_steadied(track, changes).reshape(len(track), -1).T
            total += share[:, None] * np.column_stack([np.interp(times, track.times, each) for each in columns])
            weight += share
    face, observed = FaceMotion.at_rest(frames, fps), weight > 0
    for start, stop in runs(observed):
        means = total[start:stop] / weight[start:stop, None]
        changes = means[:, 1:].reshape(stop - start, 2, -1)
        face.weights[start:stop], face.gaze[start:stop] = weights_and_gaze(changes, means[:, 0], fps)
    weights, gaze = (held(values, observed, fps) for values in (face.weights, face.gaze))
    return replace(face, weights=weights, gaze=gaze, observed=observed)


def _changes(tracks: Sequence[FaceTrack], neutral_time: float | None) -> list[Floats]:
    """Each track's measures against the neutral face. They share that, since one may never see the face at rest."""
    if not tracks:
        return []
    whole = FaceTrack(*map(np.concatenate, zip(*(vars(each).values() for each in tracks), strict=True)))
    measures, chosen = frontal_measures(whole), is_chosen(whole, neutral_time)
    neutral = neutral_of(measures, np.concatenate(list(map(movements_of, tracks))), whole.turns, chosen)
    changes = measures - neutral
    changes[..., Measure.OPENING] = measures[..., Measure.OPENING] / neutral[..., Measure.OPENING].clip(1)
    parts = np.split(changes, np.cumsum(list(map(len, tracks)))[:-1])
    for track, own in zip(tracks, parts, strict=True):
        own[..., Measure.CONTRAST] /= np.percentile(own[..., Measure.CONTRAST], 70, axis=0).clip(1e-3)
        _keep_lowered_lids(track, own)
        far = smoothstep((track.turns[:, :1] * [-1, 1] - FAR_SIDE_TURNS[0]) / np.ptp(FAR_SIDE_TURNS))
        own[..., _OF_EYES] += far[..., None] * (own[:, ::-1] - own)[..., _OF_EYES]
    return parts


def _keep_lowered_lids(track: FaceTrack, changes: Floats) -> None:
    """Lids that stay lowered hide the iris too. If the mesh can shut this performer's eyes, it alone says how far."""
    if changes[..., Measure.OPENING].min() < FULLY_SHUT:
        for contrast in changes[..., Measure.CONTRAST].T:
            for start, stop in runs(contrast < HIDDEN_IRIS[0]):
                if track.times[stop - 1] - track.times[start] > LONGEST_BLINK:
                    contrast[start:stop] = 1


def is_chosen(track: FaceTrack, neutral_time: float | None) -> Mask:
    """Which pictures show the moment that the user has picked as neutral."""
    return np.abs(track.times - (np.inf if neutral_time is None else neutral_time)) <= CHOSEN_SECONDS


def _steadied(track: FaceTrack, changes: Floats) -> Floats:
    """A bilateral filter over time. It smooths the mesh's jitter, and leaves a blink or a syllable sharp."""
    slack = SLACK.copy()
    slack[[Measure.OPENING, Measure.CONTRAST]] = 0.1  # these are shares
    noise = STEADYING_SLACKS * slack * track.noise[:, None, None]
    reach = int(2 * STEADYING_SECONDS / np.median(np.diff(track.times)).clip(1e-3))
    total, weight = np.zeros_like(changes), np.zeros_like(changes)
    for shift in range(-reach, reach + 1):
        other = (np.arange(len(track)) + shift).clip(0, len(track) - 1)
        lags = ((track.times[other] - track.times) / STEADYING_SECONDS)[:, None, None]
        share = np.exp(-(lags**2 + ((changes[other] - changes) / noise) ** 2) / 2)
        total, weight = total + share * changes[other], weight + share
    return total / weight


def held(values: Floats, observed: Mask, fps: float) -> Floats:
    """The values with each unobserved span filled: they hold, relax to zero, and lead into what is seen next."""
    filled = values.copy()
    for start, stop in runs(~observed):
        since = np.arange(1, stop - start + 1).reshape(-1, *[1] * (values.ndim - 1)) / fps
        span = (values[start - 1] if start else 0) * (1 - smoothstep((since - FACE_HOLD_SECONDS) / RELAX_SECONDS))
        if stop < len(values):
            lead = min(RETURN_SECONDS, (stop - start + 1) / fps) if start else RETURN_SECONDS
            span = span + (values[stop] - span) * smoothstep(1 - since[::-1] / lead)
        filled[start:stop] = span
    return filled

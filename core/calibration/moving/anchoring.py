"""Tying a camera's path to the performer's joints, which takes out its drift and links it across blind samples.

A path keeps its shape only for some seconds, and not across a gap. Each such stretch is placed as a camera of its own,
the path is bent through those places, and its adjustment then has only small steps left to take.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Mask, length, runs, transform, transposed
from ...base.rotations import best_turn
from ...model.camera import Camera
from .. import performer
from ..bundle import Bundle, FreeParameters, adjust
from ..structures import Linkage
from ..tracks import Track, sample
from ..world import Similarity
from .path import Anchors, SolvedPath
from .placing import FREE_PATH_SCALE, based_at

RIGID_SECONDS = 6.0  # for which a path is taken to keep its shape; the joints are found in windows this long
SHORTEST_CLEAR_SPAN = 0.5  # seconds of a path between blind samples; in fewer the performer cannot place it
KNOWN_LENGTHS = 0.002  # the share by which the bones may differ from window to window, which holds the scale
STRETCH_STEPS = 30  # of the adjustment of a window, which may start far off after a gap
ANCHOR_SPREAD = 2.0  # times a detection's noise, since its errors last longer than from one keyframe to the next

Span = tuple[float, float]  # the first and the last time, on a clip's own clock


@dataclass(frozen=True)
class _Stretch:
    """What lies in one window of a span that the background carries from end to end, and its camera."""

    view: int
    span: Span
    middle: float  # of the part in the window
    camera: Camera


def lost_samples(path: SolvedPath) -> Mask:
    """The samples whose poses the background does not give."""
    return path.blind | path.doubtful


def anchored_paths(paths: Mapping[int, SolvedPath], bundle: Bundle, held: Sequence[int]) -> dict[int, SolvedPath]:
    """Each view's path in the bundle's world, adjusted to the joints. The cameras `held` stand where they should."""
    joints, stretches = _in_windows(paths, bundle, held)

    def anchored(view: int, path: SolvedPath) -> SolvedPath:
        first, last = path.state.times[[0, -1]]
        whole = _Stretch(view, (first, last), (first + last) / 2, bundle.cameras[view])
        bent = _bent(path, [each for each in stretches if each.view == view] or [whole])
        return bent.anchored(_anchors(path, joints, bundle.tracks[view], bundle.offsets[view]))

    return {view: anchored(view, path) for view, path in paths.items()}


def _in_windows(paths: Mapping[int, SolvedPath], bundle: Bundle, held: Sequence[int]) -> tuple[Track, list[_Stretch]]:
    """The joints on the take's clock, with a precision of 1 where two trusted views saw them; and the stretches."""
    whole = performer.bundle_of(bundle.tracks, bundle.cameras, bundle.offsets, sum(len(t.times) for t in bundle.tracks))
    assert whole  # it has no fewer moments than `bundle`
    assert isinstance(whole.structure, Linkage)
    linkage, placed = _with_measured_lengths(whole.structure), list[_Stretch]()
    points, is_known = linkage.points.copy(), np.zeros(linkage.points.shape[:2])
    numbers = np.floor(
        (whole.times - whole.times[0]) * (np.ptp(whole.times) // RIGID_SECONDS + 1) / (np.ptp(whole.times) + 1e-6)
    )
    for rows in (np.flatnonzero(numbers == number) for number in np.unique(numbers)):
        window = replace(whole, times=whole.times[rows], structure=replace(linkage, points=points[rows]))
        stretches = _stretches(window, paths, held, placed)
        window, free = _with_stretches(window, paths, stretches)
        if len(free) > 1:
            window = adjust(window, free, STRETCH_STEPS)
            points[rows] = window.structure.points
            is_known[rows] = (sample(window.tracks, window.offsets, window.times)[2] > 0).sum(axis=0) >= 2
        placed += [replace(each, camera=camera) for each, camera in zip(stretches, window.cameras, strict=False)]
    return Track(whole.times, points, is_known, max(track.reach for track in bundle.tracks)), placed


def _with_measured_lengths(linkage: Linkage) -> Linkage:
    lengths = length(np.diff(linkage.points[:, linkage.ends], axis=2))[..., 0]
    measured = [np.median(lengths[:, linkage.kinds == kind]) for kind in range(len(linkage.expected))]
    return replace(linkage, expected=np.array(measured), uncertainty=KNOWN_LENGTHS)


def _stretches(
    window: Bundle, paths: Mapping[int, SolvedPath], held: Sequence[int], earlier: Sequence[_Stretch]
) -> list[_Stretch]:
    """Those of a window, each starting where an `earlier` one left its span. The surest comes first."""
    latest, found = {(each.view, each.span): each.camera for each in earlier}, []
    for view, path in paths.items():
        times, seen = path.state.times, window.times - window.offsets[view]
        seen = seen[window.tracks[view].at(seen)[2].any(axis=1)]
        for span in ((times[start], times[stop - 1]) for start, stop in runs(~lost_samples(path))):
            own = seen[(seen >= span[0]) & (seen <= span[1])]
            if len(own) and np.ptp(own) >= min(SHORTEST_CLEAR_SPAN, np.ptp(times) / 2):
                found.append(_Stretch(view, span, float(own.mean()), latest.get((view, span), window.cameras[view])))
    return sorted(found, key=lambda each: ((each.view, each.span) not in latest, each.view not in held))


def _with_stretches(
    window: Bundle, paths: Mapping[int, SolvedPath], stretches: Sequence[_Stretch]
) -> tuple[Bundle, list[FreeParameters]]:
    """The window with the stretches and then the other cameras, and what is free. Without others, the first stays."""
    others = [view for view in range(len(window.cameras)) if view not in paths]
    free = [
        FreeParameters(
            performer.POSES.turn, performer.POSES.shift * paths[each.view].travels, path_scale=FREE_PATH_SCALE
        )
        for each in stretches
    ]
    free = (
        [*free, *[FreeParameters()] * len(others)]
        if others
        else [FreeParameters(path_scale=FREE_PATH_SCALE), *free[1:]]
    )
    cameras = [*(based_at(each.camera, each.middle) for each in stretches), *(window.cameras[view] for view in others)]
    tracks = [*(window.tracks[each.view].during(*each.span) for each in stretches), *(window.tracks[v] for v in others)]
    offsets = window.offsets[[*(each.view for each in stretches), *others]]
    return replace(window, cameras=cameras, offsets=offsets, tracks=tracks), free


def _bent(path: SolvedPath, stretches: Sequence[_Stretch]) -> SolvedPath:
    """The path and its points, moved as each stretch was, and by a blend of two stretches' moves between them."""
    state, stretches = path.state, sorted(stretches, key=lambda each: each.middle)
    moves, weights = [_move_of(path, each) for each in stretches], _blend(state.times, stretches)
    turns = best_turn(np.eye(3), np.einsum("tk,kij->tji", weights, [move.turn for move in moves]))
    scales = weights @ [move.scale for move in moves]
    centres = np.einsum("tk,kti->ti", weights, [move.points(state.centres) for move in moves])
    views, _ = path.seen.lives(len(state.nearness))  # each point goes with the first view of it
    origins = centres[views] + scales[views, None] * transform(turns[views], state.origins - state.centres[views])
    bearings, nearness = transform(turns[views], state.bearings), state.nearness / scales[views]
    state = replace(state, origins=origins, bearings=bearings, nearness=nearness)
    return replace(path, state=replace(state, rotations=state.rotations @ transposed(turns), centres=centres))


def _blend(times: Floats, stretches: Sequence[_Stretch]) -> Floats:
    """(times, stretches): each has all the weight at its middle, and from there to any end that its span has."""
    spans = [None, *(each.span for each in stretches), None]
    knots = [
        each.middle if other == each.span else end
        for at, each in enumerate(stretches)
        for other, end in zip(spans[at : at + 3 : 2], each.span, strict=True)
    ]
    return np.column_stack([np.interp(times, knots, each) for each in np.eye(len(stretches)).repeat(2, axis=1)])


def _move_of(path: SolvedPath, stretch: _Stretch) -> Similarity:
    """From the path's world to that in which the stretch's camera stands at its middle."""
    times = np.r_[stretch.middle, path.state.times]
    ours, theirs = (each.at(times) for each in (path.camera, stretch.camera))
    reaches = [float(length(each.centre - each.centre[0]).max()) for each in (ours, theirs)]
    turn, scale = theirs.rotation[0].T @ ours.rotation[0], reaches[1] / reaches[0] if path.travels else 1.0
    return Similarity(turn, scale, theirs.centre[0] - scale * turn @ ours.centre[0])


def _anchors(path: SolvedPath, joints: Track, track: Track, offset: float) -> Anchors:
    (points, _, is_known), (pixels, _, precision) = joints.at(path.state.times + offset), track.at(path.state.times)
    used = np.nonzero(is_known * precision)
    return Anchors(used[0], points[used], pixels[used], ANCHOR_SPREAD / precision[used])

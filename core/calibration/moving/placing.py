"""Placing cameras that move among others, by the performer whom they all see.

The background gives each path its shape, in a world and at a scale of its own. Paths are on their clips' own clocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations

import numpy as np

from ...base.arrays import Floats, length
from ...base.errors import InputError
from ...base.rotations import rotation_matrices, rotation_vectors
from ...model.camera import Camera
from ...model.clip import Clip
from ...model.keypoints import FEWEST_DETECTIONS, SingleViewTrack
from .. import performer
from ..bundle import Bundle, FreeParameters, adjust
from ..diagnosis import median_misses
from ..focal import FocalPrior
from ..performer import LENSES, POSES, QUICK
from ..plumb import Verticals, agreeing, plumb_misses
from ..sync import motion_offsets
from ..tracks import Track
from ..world import Similarity

GUESSED_PLACE = 0.3  # metres by which the network's guess at where a body stands is off, anew in each second
SMALLEST_SCALE = 0.25  # that a path starts from; a path that the bundle starts with no size never regains one
FREE_PATH_SCALE = 1.0  # by which the logarithm of a path's scale is expected to be off
RIVAL_LENGTH = 0.3  # of the most prominent person's track; a shorter one fits any other view too easily
GIVEN_POSE_MISS = 0.025  # metres; a camera that misses the performer by less stands where its calibration says


@dataclass(frozen=True)
class CameraSetup:
    """Cameras of which some have paths, and what is known of them."""

    cameras: list[Camera]
    is_calibrated: bool  # their lenses are known
    held: Sequence[int] = ()  # the views whose poses are known too
    scale_spreads: Mapping[int, float] = field(default_factory=dict)  # for the paths whose scale is known

    def with_camera(self, view: int, camera: Camera) -> "CameraSetup":
        """The same setup with another camera in one view."""
        return replace(self, cameras=[*self.cameras[:view], camera, *self.cameras[view + 1 :]])

    def timing(
        self, view_tracks: Sequence[SingleViewTrack], offsets: Floats, free: Sequence[int]
    ) -> tuple[Floats, list[int]]:
        """As `motion_offsets`, once each camera's turning has been taken out of the shapes that it saw."""
        steadied = [
            replace(each, shapes=each.shapes @ camera.at(each.times).rotation) if len(each.times) else each
            for each, camera in zip(view_tracks, self.cameras, strict=True)
        ]
        return motion_offsets(steadied, offsets, free)

    def one_person(
        self, everybody: Sequence[Sequence[SingleViewTrack]], clips: Sequence[Clip], offsets: Floats
    ) -> list[SingleViewTrack]:
        """Each view's track of one person: whom some view, a held one if possible, follows for the longest."""
        home = max(
            self.held or range(len(clips)), key=lambda view: len(everybody[view][0].times) / clips[view].duration
        )

        def miss(view: int, track: SingleViewTrack) -> float:
            views, tracks = [home, view], [everybody[home][0], track]
            held = [at for at, each in enumerate(views) if each in self.held]
            pair, own = (
                CameraSetup([self.cameras[v] for v in views], self.is_calibrated, held),
                [clips[v] for v in views],
            )
            return min(
                pair.misses(tracks, own, each).mean()
                for each in (offsets[views], pair.timing(tracks, offsets[views], [1])[0])
            )

        def likeliest(view: int, people: Sequence[SingleViewTrack]) -> SingleViewTrack:
            rivals = [each for each in people if len(each.times) >= RIVAL_LENGTH * len(people[0].times)]
            return min(rivals, key=partial(miss, view)) if len(rivals) > 1 and view != home else people[0]

        return [likeliest(*each) for each in enumerate(everybody)]

    def misses(self, view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip], offsets: Floats) -> Floats:
        """The metres by which each camera misses the performer after a quick placing; the most if there is none."""
        try:
            return median_misses(self.quick_bundle(view_tracks, clips, offsets), len(clips))
        except InputError:  # the views hardly overlap
            return median_misses(None, len(clips))

    def quick_bundle(
        self, view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip], offsets: Floats
    ) -> Bundle | None:
        """A placing from scratch, which is just good enough for comparing one explanation with another."""
        tracks, cameras = (
            performer.single_view_tracks(view_tracks, clips),
            self._first_places(view_tracks, clips, offsets),
        )
        bundle = None
        for free in (POSES, POSES if self.is_calibrated else LENSES):
            if (start := performer.bundle_of(tracks, cameras, offsets, QUICK)) is None:
                return None
            bundle = adjust(start, self._freed([free] * len(clips), clips), 8)
            cameras, offsets = bundle.cameras, bundle.offsets
        return bundle

    def bundle(
        self,
        tracks: Sequence[Track],
        clips: Sequence[Clip],
        offsets: Floats,
        lenses: Sequence[FocalPrior],
        verticals: Verticals,
    ) -> Bundle:
        """Adjust cameras that are roughly placed, with what else is known of their `lenses` and `verticals`."""
        start = performer.required(performer.bundle_of(tracks, self.cameras, offsets), clips)
        cameras, free = self.cameras, [POSES] * len(clips)
        if not self.is_calibrated:
            fine, free = performer.fine_lenses(cameras, lenses)
            cameras = [camera if camera.path else other for camera, other in zip(cameras, fine, strict=True)]
        known = partial(plumb_misses, verticals) if any(verticals := agreeing(cameras, verticals)) else None
        return adjust(replace(start, cameras=cameras, known=known), self._freed(free, clips), 40)

    def _freed(self, parameters: Sequence[FreeParameters], clips: Sequence[Clip]) -> list[FreeParameters]:
        """Held poses stay, or else the first, to fix the world. A path keeps the lens that it was found with."""

        def of(view: int, free: FreeParameters) -> FreeParameters:
            free = replace(free, turn=0, shift=0) if view in (self.held or [0]) else free
            scale = self.scale_spreads.get(view, FREE_PATH_SCALE)
            return FreeParameters(free.turn, free.shift, path_scale=scale) if self.cameras[view].path else free

        return performer.timed([of(*each) for each in enumerate(parameters)], clips)

    def _first_places(
        self, view_tracks: Sequence[SingleViewTrack], clips: Sequence[Clip], offsets: Floats
    ) -> list[Camera]:
        """Rough poses and scales, from the 3D shapes that the detector guessed. A held camera need see nobody."""
        views = [v for v, each in enumerate(view_tracks) if v not in self.held or len(each.times) >= FEWEST_DETECTIONS]
        view_tracks, clips, offsets = [view_tracks[v] for v in views], [clips[v] for v in views], offsets[views]
        performer.require_detections(view_tracks, clips)
        lenses = [replace(self.cameras[view], rotation=np.eye(3), translation=np.zeros(3)) for view in views]
        scales = _path_scales(view_tracks, performer.first_cameras(view_tracks, clips, offsets, lenses), offsets)
        posed = performer.first_cameras(view_tracks, clips, offsets, list(map(Camera.scaled, lenses, scales)))
        found = dict(zip(views, posed, strict=True))
        if known := [view for view in self.held if view in found]:
            world = Similarity.between(found[known[0]], self.cameras[known[0]])
            found = {view: world.camera(camera) for view, camera in found.items()}
        return [camera if view in self.held else found[view] for view, camera in enumerate(self.cameras)]


def _path_scales(view_tracks: Sequence[SingleViewTrack], cameras: Sequence[Camera], offsets: Floats) -> Floats:
    """The factors on the paths with which the views agree best on how the body travels. Their turns are known."""
    times = [each.times + offset for each, offset in zip(view_tracks, offsets, strict=True)]
    bodies = [performer.guessed_bodies(*pair).mean(axis=1) for pair in zip(view_tracks, cameras, strict=True)]
    travels = [
        camera.at(each.times).centre - camera.centre + 0 * body
        for each, camera, body in zip(view_tracks, cameras, bodies, strict=True)
    ]
    rows, wanted = [np.eye(len(cameras))], [np.zeros(len(cameras))]  # the prior: a path is about to scale
    for a, b in combinations(range(len(cameras)), 2):
        ours = np.flatnonzero((times[a] >= times[b][0]) & (times[a] <= times[b][-1]))
        if len(ours) >= FEWEST_DETECTIONS:
            theirs, design = np.searchsorted(times[b], times[a][ours]), np.zeros((len(ours), 3, len(cameras)))
            design[..., a], design[..., b] = travels[a][ours], -travels[b][theirs]
            apart, weight = bodies[b][theirs] - bodies[a][ours], np.sqrt(np.median(np.diff(times[a]))) / GUESSED_PLACE
            rows.append(weight * (design - design.mean(axis=0)).reshape(-1, len(cameras)))
            wanted.append(weight * (apart - apart.mean(axis=0)).ravel())
    scales = 1 + np.linalg.lstsq(np.concatenate(rows), np.concatenate(wanted), rcond=None)[0]
    reaches = np.array(list(map(reach_of, cameras)))  # a given path may be in any unit
    return np.maximum(scales, SMALLEST_SCALE / reaches.clip(1))


def given_pose_miss(
    tracks: Sequence[Track], cameras: Sequence[Camera], clips: Sequence[Clip], timings: Sequence[Floats]
) -> float:
    """The metres by which the last of these cameras misses the performer at the best timing, with none moved."""
    free = performer.timed([FreeParameters()] * len(clips), clips)
    bundles = (performer.bundle_of(tracks, cameras, offsets, QUICK) for offsets in timings)
    return min(float(median_misses(each and adjust(each, free, 6), len(clips))[-1]) for each in bundles)


def reach_of(camera: Camera) -> float:
    """How far a camera gets from its own pose."""
    return float(length(camera.path.shifts).max()) if camera.path else 0.0


def based_at(camera: Camera, time: float) -> Camera:
    """The same camera, with the pose that it has at that time as its own."""
    if not camera.path:
        return camera
    path, then = camera.path, camera.at(time)
    turn, shift = path.sample(np.array(time))
    turns = rotation_matrices(path.turns) @ turn.T
    path = replace(path, turns=rotation_vectors(turns), shifts=path.shifts - turns @ shift)
    return replace(camera, rotation=then.rotation, translation=then.translation, path=path)

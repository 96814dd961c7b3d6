"""The frames in which a camera that moves could not be placed, and what is said about them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...base.arrays import Floats, Mask, lasting, runs
from ...base.errors import listing
from ...calibration.bundle import PATH_SCALE, Bundle
from ...calibration.moving.anchoring import lost_samples
from ...calibration.moving.path import SolvedPath
from ...calibration.moving.placing import CameraSetup, reach_of
from ...calibration.structures import Linkage
from ...model.fault import Fault
from ...model.keypoints import Keypoints, SingleViewTrack
from ...model.take import Take

LONG_DISAGREEMENT = 0.5  # seconds; the detector errs for less in any view, and the others outvote it
LOOSE_TRAVEL = 0.1  # metres: the uncertainty of how far a camera travels that is warned of


def without_unplaced(
    take: Take, everybody: Sequence[Keypoints], paths: Mapping[int, SolvedPath], view_tracks: Sequence[SingleViewTrack]
) -> tuple[list[Keypoints], list[Fault]]:
    """The keypoints without the views that only they have placed, wherever two other views remain; and the faults."""
    times = np.arange(len(everybody[0].found))[:, None] / take.fps - take.offsets
    is_lost = np.zeros(times.shape, bool)
    for view, path in paths.items():
        is_lost[:, view] = np.interp(times[:, view], path.state.times, lost_samples(path)) > 0.1
    is_lost &= np.isfinite(everybody[0].times)
    faults = [
        Fault("moving", [take.clips[view].name], False, message)
        for view in take.moving_views
        for message in _about_view(take, view, is_lost, _disagrees(take, view, everybody, view_tracks[view]))
    ]
    kept = [each.copy() for each in everybody]
    for each in kept:
        each.confidence[is_lost & ((each.views & ~is_lost).sum(axis=1, keepdims=True) >= 2)] = 0
    return kept, faults


def _disagrees(take: Take, view: int, everybody: Sequence[Keypoints], alone: SingleViewTrack) -> Mask:
    """The frames in which a view shows somebody when it is looked at `alone`, and yet is used for nobody."""
    frames = np.arange(len(everybody[0].found)) // take.stride * take.stride
    is_used = np.any([(each.views[:, view] & ~each.alone)[frames] for each in everybody], axis=0)
    is_filmed = np.isfinite(everybody[0].times[frames])
    is_shown = _is_near(frames / take.fps - take.offsets[view], alone.times) & (is_filmed.sum(axis=1) > 1)
    is_unused = is_shown & is_filmed[:, view] & ~is_used
    return lasting(is_unused[:, None], min(LONG_DISAGREEMENT * take.fps, len(frames)))[:, 0]


def _is_near(times: Floats, detections: Floats) -> Mask:
    before, after = (np.searchsorted(detections, times + way * LONG_DISAGREEMENT / 4) for way in (-1, 1))
    return after > before


def _about_view(take: Take, view: int, is_lost: Mask, disagrees: Mask) -> Iterator[str]:
    label = take.clips[view].label
    if spans := runs(is_lost[:, view]):
        has_others = ((~is_lost[is_lost[:, view]]).sum(axis=1) >= 2).all()
        result = "the other cameras were used there" if has_others else "look the motion there over"
        yield (
            f"The camera of {label} moves, and its background is too blank or blurred to follow in "
            f"{take.name_frames(spans)}, so its path there is rough; {result}."
        )
    if spans := runs(disagrees & ~is_lost[:, view]):
        yield (
            f"The camera of {label} moves, and agrees with no other on the performer in {take.name_frames(spans)}, so "
            "it was left out there; check its sync, and do not rely on its path in those frames."
        )


def about_loose_paths(take: Take, bundle: Bundle, setup: CameraSetup, faults: Sequence[Fault]) -> Iterator[str]:
    """A warning if the scale of a path is in doubt, as it is when all walk the same way. `faults` are known already."""
    assert bundle.deviations is not None
    bones = bundle.structure
    assert isinstance(bones, Linkage)
    # Unless something else holds it, the whole world's scale is in doubt by that of the bones, which is no drift.
    shared = 0.0 if len(setup.held) > 1 or setup.scale_spreads else bones.uncertainty**2 / len(bones.expected)
    doubts = np.sqrt((bundle.deviations[:, PATH_SCALE] ** 2 - shared).clip(0))
    is_loose = doubts * list(map(reach_of, bundle.cameras)) > LOOSE_TRAVEL
    is_loose[list(setup.scale_spreads)] = False
    is_loose &= ~np.isin([clip.name for clip in take.clips], [name for fault in faults for name in fault.clips])
    if loose := listing(clip.label for clip, each in zip(take.clips, is_loose, strict=True) if each):
        yield (
            f"It is unclear how far the camera of {loose} travels, so the performer may drift over the floor; keep "
            "one camera fixed, or carry them along different ways."
        )

"""What the animator is told when a lone camera's path is in doubt."""

import numpy as np

from ...base.arrays import Mask, length, runs
from ...calibration.moving.footing import Footing
from ...calibration.moving.path import SolvedPath
from ...calibration.moving.scale import TravelScale
from ...model.camera import Camera
from ...model.take import Take

SHORTEST_BLINDNESS = 0.1  # seconds; the path through a shorter span without a background needs no warning
TELLING_TRAVEL = 0.2  # metres; a guess at the size of a shorter path does little harm


def about_solved_path(take: Take, solved: SolvedPath, footing: Footing) -> list[str]:
    """Name the frames in which the background did not carry the camera."""
    times = solved.state.times
    shown = np.interp(times, footing.times, 1.0 * footing.shown.any(axis=1), 0, 0) > 0.5
    check = "check the performer's path there, or give a camera that you have match-moved"
    kinds = (
        (solved.blind & shown, "is blank or blurred in {}, so the planted feet carry the camera"),
        (
            solved.blind & ~shown,
            "is blank or blurred in {} and the feet do not show, so the camera's motion is a guess",
        ),
        (solved.doubtful & ~solved.blind, "does not fit one camera's motion in {}, as when most of it moves"),
    )
    warnings = []
    for mask, what in kinds:
        if frames := _lasting(take, solved, mask):
            warnings.append(f"The background of {take.labels} {what.format(take.name_frames(frames))}; {check}.")
    return warnings


def about_given_path(take: Take, path: SolvedPath) -> list[str]:
    """Name the frames in which the animator's camera does not fit the background."""
    if not (spans := _lasting(take, path, path.doubtful & ~path.blind)):
        return []
    return [
        f"The camera that was given for {take.labels} does not follow its background in {take.name_frames(spans)}; "
        "check its lens, and the frame on which it starts."
    ]


def _lasting(take: Take, path: SolvedPath, samples: Mask) -> list[tuple[int, int]]:
    """The spans of the take's frames in which those samples run on for long enough to be named."""
    times = path.state.times
    spans = [(times[max(start - 1, 0)], times[stop - 1]) for start, stop in runs(samples)]
    return [(round(a * take.fps), round(b * take.fps) + 1) for a, b in spans if b - a >= SHORTEST_BLINDNESS]


def about_scale(take: Take, camera: Camera, scale: TravelScale) -> list[str]:
    """Say so if the length of a path is a guess."""
    assert camera.path
    travel = float(length(np.ptp(camera.at(camera.path.times).centre, axis=0)))
    if scale.is_known or travel < TELLING_TRAVEL:
        return []
    return [
        f"The camera of {take.labels} travels, but the performer's feet do not show how far, so {travel:.1f} m is a "
        "guess and the performer may drift; keep the feet and the floor in the picture."
    ]

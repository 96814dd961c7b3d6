"""The matcher on Carsky's table of warps, and dense matching on a rendered triplet."""

import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ...core.base.arrays import Floats, Pixels, length, unit
from ...core.evidence.matching.features import foerstner_points
from ...core.evidence.matching.ladder import Matcher, MatchingProblem
from ...core.evidence.matching.patches import Grey, to_grey, upright
from ...core.io.footage.frames import open_clips, read_frames
from ...core.model.take import Settings, Take
from ...core.pipeline import stages
from ...core.pipeline.surface_tracking import SurfaceRequest
from .. import scenery
from ..fetch import fetch_demo
from .harness import Bench

PATCH = 41  # Carsky's is "large"; his size is not given
TRIALS = 20  # of each row, with other noise, sub-pixel shifts and guesses


@dataclass(frozen=True)
class Warp:
    """One row of Carsky's table: how a patch is distorted before it is matched."""

    degrees: float = 0
    scale: float = 1
    shear: float = 0
    variance: float = 0  # of the noise, with grey levels from 0 to 1
    gain: float = 1
    offset: float = 0

    def __str__(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in vars(self).items() if value != getattr(Warp, name))


CARSKY_TABLE = (
    *(Warp(degrees) for degrees in (2.5, 5, 15, 20)),
    *(Warp(15, scale) for scale in (0.9, 1.25)),
    *(Warp(5, variance=variance) for variance in (0.00125, 0.0025, 0.005)),
    Warp(shear=0.2),
    Warp(15, variance=0.002, gain=0.8, offset=25),
)


def real_patch() -> tuple[Grey, Pixels]:
    """Part of a frame of the demo, at half size as Carsky's footage is small, round its best Förstner point."""
    frame = next(read_frames(open_clips([fetch_demo() / "videos"])[2])).image
    grey = cv2.resize(to_grey(frame), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    region = np.pad(np.ones(np.array(grey.shape) - 160, bool), 80)
    x, y = foerstner_points(grey, region, 1, 10, PATCH // 2)[0].astype(int)
    return grey[y - 80 : y + 81, x - 80 : x + 81].copy(), np.array([80.0, 80.0])


def warp_errors(image: Grey, point: Pixels, warp: Warp) -> Floats:
    """Each trial's error in pixels, infinite if it was rejected. Guesses are unwarped, and up to 2 px off."""
    rng, errors = np.random.default_rng(0), []
    shape = cv2.getRotationMatrix2D((0, 0), warp.degrees, warp.scale)[:, :2] @ [[1, warp.shear], [0, 1]]
    for _ in range(TRIALS):
        # OpenCV 4 warps in steps of 1/32 pixel, so finer shifts would put its error into the truth.
        truth = point + rng.integers(-16, 16, 2) / 32
        warped = cv2.warpAffine(image, np.c_[shape, truth - shape @ point], image.shape[::-1], flags=cv2.INTER_LANCZOS4)
        noisy = warp.gain * warped + warp.offset + rng.normal(0, 255 * np.sqrt(warp.variance), image.shape)
        guess = truth + rng.uniform(-1.4, 1.4, 2)
        problem = MatchingProblem(image, point[None], noisy.clip(0, 255).astype(np.float32), guess[None], upright(1))
        matches, passed = Matcher(PATCH)(problem)
        errors.append(length(matches.centres[0] - truth) if passed[0] else np.inf)
    return np.array(errors)


def wrong_guesses_accepted(image: Grey, point: Pixels) -> int:
    """Of 100 guesses 30 to 50 px away, those that end anywhere but on the point and still pass."""
    rng = np.random.default_rng(0)
    guesses = point + unit(rng.normal(size=(100, 2))) * rng.uniform(30, 50, (100, 1))
    matches, passed = Matcher(PATCH)(MatchingProblem(image, np.tile(point, (100, 1)), image, guesses, upright(100)))
    return int((passed & (length(matches.centres - point) > 0.5)).sum())


def _dense_match(folder: Path) -> tuple[int, float, float]:
    """Points, seconds from clips to cloud, and median depth error in metres, for a torso with an arm before it."""
    things = [
        scenery.Ellipsoid((0, 0, 0.95), (0.2, 0.13, 0.3)),
        scenery.Ellipsoid((0, -0.02, 1.33), (0.08, 0.09, 0.11), contrast=15, seed=1),
        scenery.Ellipsoid((0.17, -0.2, 0.9), (0.045, 0.045, 0.2), contrast=20, seed=2),
    ]
    cameras = scenery.triplet((1280, 720))
    clips = open_clips([scenery.film(things, cameras, 2, folder)])
    region = np.array([[0.35, 0, 0, 0], [0, 0.35, 0, 0], [0, 0, 0.5, 1], [0, 0, 0, 1]])
    start = time.perf_counter()
    cloud = stages.start_surface(Take(clips, cameras, Settings()), SurfaceRequest(0, region.tolist(), 0)).wait()[
        "cloud"
    ]
    seconds, rays = time.perf_counter() - start, cloud - cameras[0].centre
    truth = scenery.distances(things, cameras[0], unit(rays), 0).min(axis=0)
    return len(cloud), seconds, float(np.median(np.abs(length(rays) - truth)))


def matcher(bench: Bench) -> None:
    """Score least-squares matching on warps of a real patch, and check that it rejects wrong guesses."""
    print(f"\nThe matcher on Carsky's warps of a real patch: mean error of {TRIALS} trials, px")
    image, point = real_patch()
    for warp in CARSKY_TABLE:
        errors = warp_errors(image, point, warp)
        bench.expect(f"{warp} (mean {errors.mean():.3f}), worst", errors.max(), most=0.05)
    bench.expect("wrong guesses accepted, of 100", wrong_guesses_accepted(image, point), most=0)


def surface(bench: Bench) -> None:
    """Score dense matching on a rendered triplet for its number of points, its time and its depth."""
    print("\nDense matching on a rendered triplet")
    count, seconds, error = _dense_match(bench.out / "triplet")
    bench.expect("points", count, least=25000)
    bench.expect("seconds", seconds, most=30)
    bench.expect("median depth error, mm", 1000 * error, most=3)

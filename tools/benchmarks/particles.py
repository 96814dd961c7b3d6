"""Tracking by volume, which needs no network, and the particle filters behind it."""

from collections.abc import Callable
from statistics import fmean

import numpy as np

from ...core.base.arrays import Points, length
from ...core.evidence.silhouettes.source import plates_of
from ...core.evidence.volume.foreground import Packed
from ...core.io.footage.frames import streaming
from ...core.io.takes.folder import TakeFolder
from ...core.model.limbs import limbs_of
from ...core.model.skeleton import Skeleton
from ...core.solve.fit import Fit
from ...core.solve.kinematics import State
from ...core.trackers.particle.cone_body import LIMB, LOWER_PART, RANK
from ...core.trackers.particle.hierarchy import ScalableFilter
from ...core.trackers.particle.initialisation import Seed
from ...core.trackers.particle.sequence import TrackingTarget, best_seed, follow
from ...core.trackers.particle.silhouette_pass import survey
from .baselines import PAPER_PARTICLES, PlainFilter, WholeLimbFilter
from .harness import Bench, print_row, report_of, take_of, truth_of

TAKES = ("walk", "dance", "kicks")
HIDDEN = slice(40, 70)  # frames
REACH = 30  # frames each way from the seed, for which the bare filters are run
FILTERS: dict[str, Callable[[np.random.Generator, int], PlainFilter | ScalableFilter]] = {
    "APF": PlainFilter,
    "SHBM-APF, whole limbs": WholeLimbFilter,
    "SHBM-APF, upper parts": ScalableFilter,
}


def _capture(bench: Bench, name: str) -> tuple[dict[str, float], TakeFolder, float]:
    source = bench.studio(name)
    folder, seconds = bench.capture(f"{name}-volume", source, "--method", "volume", "--plates", source / "plates")
    row = bench.score(source, folder)
    print_row(name, row)
    return row, TakeFolder(folder), report_of(folder)["frames"] / seconds


def volume(bench: Bench) -> None:
    """Score `--method volume` on three takes."""
    print("\n--method volume")
    rows, _, rates = zip(*(_capture(bench, name) for name in TAKES), strict=True)
    bench.expect("mean mpjpe_mm", fmean(row["mpjpe_mm"] for row in rows), most=55)
    bench.expect("mean mmta_pct", fmean(row["mmta_pct"] for row in rows), least=85)
    bench.expect("frames a second from clips to files, on the slowest", min(rates), least=2)


def table(bench: Bench) -> None:
    """Score `--method volume` on a performer who is partly hidden."""
    print("\n--method volume behind furniture")
    folder = _capture(bench, "table")[1]
    errors = length(limbs_of(folder.load_motion()) - truth_of(bench.studio("table"))[0])
    bench.expect("shoulders and hips in their worst frame, mm", 1000 * errors[..., 0].mean(axis=1).max(), most=100)
    _hidden_legs(bench)


def _hidden_legs(bench: Bench) -> None:
    """The furniture leaves two cameras, which is enough. So here the legs are also wiped from all four for a while."""
    take, truth = take_of(bench.studio("table")), truth_of(bench.studio("table"))[0]
    seen = survey(take, plates_of(take), streaming(take.clips, lambda _: None))
    for frame in range(len(truth))[HIDDEN]:
        thighs = truth[frame, 2:, :2].mean(axis=1)
        for view, (camera, packed) in enumerate(zip(seen.volume.cameras, seen.masks[frame], strict=True)):
            if packed:
                mask = packed.unpacked()
                mask[int(camera.project(thighs)[:, 1].min()) :] = False
                seen.masks[frame][view] = Packed(mask)
    followed = follow(
        TrackingTarget(seen.people[0], seen.observations_at, len(truth), take.fps),
        lambda _: None,
        np.random.default_rng(0),
    )
    assert followed
    errors = 1000 * length(limbs_in(followed.body.skeleton, followed.state) - truth)
    shins = followed.active[:, (LIMB >= 2) & (RANK == LOWER_PART)]
    bench.expect("with the legs wiped out: share of frames in which they are lost", 1 - shins[HIDDEN].mean(), least=0.5)
    bench.expect("the shoulders' and hips' mean error meanwhile, mm", errors[HIDDEN, :, 0].mean(), most=100)
    bench.expect("frames until both are found again", shins[HIDDEN.stop :].all(axis=1).tolist().index(True), most=10)
    bench.expect(
        "the knees' and ankles' mean error from ten frames on, mm", errors[HIDDEN.stop + 10 :, 2:, 1:].mean(), most=100
    )


def limbs_in(skeleton: Skeleton, state: State) -> Points:
    """The limb joints of a skeleton in each of these poses: (frames, 4, 3, 3)."""
    return limbs_of(Fit(skeleton, state, 1, np.ones(len(state), bool)).motion())


def filters(bench: Bench) -> None:
    """Compare the plain annealed filter with the two scalable ones, at equal particle counts."""
    print(f"\nThe bare filters at equal particle counts, {REACH} frames each way from one seed: mpjpe_mm, mmta_pct")
    for name in TAKES:
        take, truth = take_of(bench.studio(name)), truth_of(bench.studio(name))[0]
        seen = survey(take, plates_of(take), streaming(take.clips, lambda _: None))
        target = TrackingTarget(seen.people[0], seen.observations_at, len(truth), take.fps)
        first, seed = best_seed(target, np.random.default_rng(0))
        for title, make in FILTERS.items():
            states = {frame: state for way in (1, -1) for frame, state in _run(target, make, first, seed, way).items()}
            ours = seen.volume.back.points(limbs_in(seed.body.skeleton, State.joined(list(states.values()))))
            errors = length(ours - truth[list(states)])
            print(f"{name:<8}{title:<24}{1000 * errors.mean():8.1f}{100 * (errors <= 0.1).mean():8.1f}", flush=True)


def _run(
    target: TrackingTarget, make: Callable[..., PlainFilter | ScalableFilter], first: int, seed: Seed, way: int
) -> dict[int, State]:
    """As in the paper: no prediction, no refinement and no limb proposals."""
    tracker, states = make(np.random.default_rng(0), PAPER_PARTICLES), {first: seed.state}
    for frame in range(first + way, int(np.clip(first + way * (REACH + 1), -1, target.frames)), way):
        last = states[frame - way]
        states[frame] = tracker.step(target.likelihood(seed.body, frame, last), last, target.fps)
    return states

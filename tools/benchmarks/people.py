"""Several performers: in contact, on real footage, and crossing."""

from pathlib import Path

import numpy as np

from ...core.base.arrays import Points, length
from ...core.evidence.silhouettes.source import plates_of
from ...core.evidence.volume.capture_volume import CaptureVolume
from ...core.io.footage.frames import streaming
from ...core.io.takes.folder import TakeFolder
from ...core.model.limbs import limbs_of, pelvis_of
from ...core.model.take import Take
from ...core.post.metrics import TrackScore, score_motions, score_tracks
from ...core.trackers.multi_person.proposals import PROPOSAL_PIXEL
from ...core.trackers.occupancy.locators import SparseSampling
from ...core.trackers.occupancy.multi_object import MultiObjectTracker
from ...core.trackers.particle.silhouette_pass import foreground_of
from ..fetch import fetch_demo
from . import renders
from .baselines import Naive, ParticleFilter
from .harness import Bench, report_of, take_of, truth_of

STAGE = 2.0  # metres from the first performer; the demo's bystander is twice as far


def _captured(folder: Path) -> Points:
    """NaN before a performer was first found and after they were last."""
    limbs, report = np.array(list(map(limbs_of, TakeFolder(folder).load_motions().values()))), report_of(folder)
    for own, performer in zip(limbs, report["performers"], strict=True):
        person = report["people"][performer["person"] - 1]
        own[: person["first"] - 1] = own[person["last"] :] = np.nan
    return limbs


def salsa(bench: Bench) -> None:
    """Score two dancers who touch, and check that they are never swapped."""
    print("\nsalsa, --performers 2")
    source = bench.studio("salsa")
    folder = bench.capture("salsa", source, "--performers", 2)[0]
    ours, truth = _captured(folder), truth_of(source)
    for number, errors in enumerate(length(truth[:, None] - ours).mean(axis=(2, 3, 4)), 1):
        bench.expect(f"dancer {number}, mpjpe_mm", 1000 * errors.min(), most=45)
    bench.expect("identity swaps", score_tracks(pelvis_of(ours), pelvis_of(truth)).swaps, most=0)


def real_pair(bench: Bench) -> None:
    """Check that both performers of a real clip are tracked, and the bystander is not."""
    print("\nThe real demo with two performers")
    folder = bench.capture("demo-pair", fetch_demo("Demo_MultiPerson"), "--performers", 2)[0]
    first, second = report_of(folder)["performers"]
    bench.expect(
        "frames tracked, of the one with fewer", min(first["frames_tracked"], second["frames_tracked"]), least=100
    )
    places = pelvis_of(_captured(folder))
    bench.expect("metres between them, at most", length(places[0] - places[1]).max(), most=STAGE)


def _show(name: str, score: TrackScore) -> None:
    counts = f"{score.misses} misses, {score.false_positives} false, {score.swaps} swaps"
    print(
        f"       {name:<16} MOTA {score.mota_pct:5.1f} %, MOTP {score.motp_mm or np.nan:4.0f} mm; {counts}", flush=True
    )


def crossing(bench: Bench) -> None:
    """Score each locator, and the whole capture, on four people whose paths cross."""
    print("\nFour people crossing")
    source = renders.crossing(bench)
    truth = truth_of(source)
    for name, places in _voxel_tracks(take_of(source)).items():
        _show(name, score_tracks(places, pelvis_of(truth)))
    folder = bench.capture("crossing", source, "--performers", 4, "--plates", source / "plates")[0]
    scores = score_motions(_captured(folder), truth, 0.1)
    assert scores
    _show("the capture", scores[1])
    bench.expect(f"the capture's MOTA (mpjpe_mm {scores[0].mean_mm:.1f})", scores[1].mota_pct, least=90)
    bench.expect("the capture's MOTP, mm", scores[1].motp_mm or np.inf, most=100)


def _voxel_tracks(take: Take) -> dict[str, Points]:
    volume, frames = CaptureVolume(take.cameras, PROPOSAL_PIXEL), take.clips[0].frame_count
    trackers = {
        kind.__name__: MultiObjectTracker(volume, take.fps, kind) for kind in (Naive, ParticleFilter, SparseSampling)
    }
    with streaming(take.clips, lambda _: None) as (footage, pool):
        foreground = foreground_of(take, volume, plates_of(take), pool)
        for frame, views in enumerate(footage):
            moment = foreground.of(views, pool)
            for tracker in trackers.values():
                tracker.add(frame, moment)
    nowhere = np.full(3, np.nan)
    return {
        name: volume.back.points(
            np.array([[each.path.get(at, nowhere) for at in range(frames)] for each in tracker.occupants(frames)])
        )
        for name, tracker in trackers.items()
    }

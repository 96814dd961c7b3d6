"""The stages that hold a take against a reference motion: its capture, or else postures from its silhouettes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import runs
from ..base.errors import InputError, listing, name_frames
from ..base.files import require_writable
from ..base.progress import Announce, step
from ..calibration.network import usual_camera
from ..calibration.world import Similarity
from ..io.takes.folder import Performer, TakeFolder
from ..io.takes.reopening import reopened
from ..model.keypoints import Keypoints
from ..model.limbs import directions_of, limbs_of, pelvis_of, rebuilt
from ..model.motion import Motion
from ..model.reference import Reference
from ..model.take import Take
from ..post.comparison import verdict
from ..post.comparison.performed import performed_of
from ..post.comparison.registering import register
from ..post.comparison.table import NAMES
from ..solve.anatomy import HEIGHT_OVER_STATURE, USUAL_HEIGHT
from ..trackers.monocular.floor import Floor
from ..trackers.monocular.tracker import world_of
from ..trackers.outline.extraction import silhouettes
from ..trackers.outline.posing import bone_lengths, posed_on
from ..trackers.outline.postures import FEWEST_PIXELS, Cutout, postures_of, starts_for
from ..trackers.particle.cone_body import ConeBody
from .fixing import captured_stride
from .report import joint_report, make_bare_report

POOR_FIT = 0.6  # the share of a silhouette's rim that the body meets
ANKLE = 0.08  # metres above the floor


def compare(take: Take, folder: TakeFolder, motion: Motion, reference: Reference, announce: Announce) -> dict[str, Any]:
    """A report; `times`, `degrees` and `seen` for each frame; and the arrays of the ghost's motion."""
    announce("Comparing", 0)
    stored, clips = folder.load_evidence("keypoints"), listing(clip.label for clip in take.clips)
    if len(motion.root) < 3:
        raise InputError(f"{clips} is too short to compare; use footage of the whole movement.")
    keypoints = Keypoints(**stored) if stored else None
    performed = performed_of(motion, keypoints, take.cameras, captured_stride(take, keypoints) if keypoints else 1)
    found = register(performed, reference.limbs, reference.rate)
    degrees, seen = (each[:, : len(NAMES)] for each in (np.degrees(found.differences(performed.seen)), performed.seen))
    if not seen.any():
        raise InputError(f"No bone shows clearly in {clips}; use footage of the performer's whole body.")
    announce("Posing the ghost", 0.5)
    limbs = rebuilt(found.expected, bone_lengths(motion.skeleton)) + pelvis_of(limbs_of(motion))[:, None, None]
    ghost = posed_on(motion.skeleton, limbs, np.ones(len(limbs), bool), motion.fps, 0.004)
    ranked, paces = verdict.ranking(degrees, seen), verdict.segments(found, take.fps)
    if verdict.is_unrelated(performed, found, degrees):
        ranked, paces = [], []
        warnings = [f"{reference.name} does not look like the movement in {clips}; check that it is the right one."]
    else:
        warnings = list(verdict.doubts(performed, found, clips))
    if stored is None and folder.evidence_name("keypoints"):
        warnings.append(f"{folder.path} has lost the detections, so hidden bones count as seen; capture again.")
    words = list(verdict.summary(ranked, paces, bool(performed.sights.any(axis=(1, 2)).mean() > 0.5)))
    report = {"reference": reference.name, "summary": words, "bones": ranked, "segments": paces, "warnings": warnings}
    return report | {"times": found.times, "degrees": degrees, "seen": seen} | ghost.arrays()


def capture_by_outline(take: Take, folder: TakeFolder, reference: Reference, announce: Announce) -> dict[str, Any]:
    """As `capture.capture`, with no network. The camera is taken to be level."""
    take, clips = reopened(take), listing(clip.label for clip in take.clips)
    if len(take.clips) > 1:
        raise InputError(f"Silhouettes give postures from one clip, not from {clips}; capture those, and compare that.")
    require_writable(folder.path)
    folder.require_known_version()
    (clip,), progress, cutouts = take.clips, step(announce, "Cutting out", 0, 0.25), dict[int, Cutout]()
    for time, mask, edges in silhouettes(take):
        frames, size = round(time * clip.fps) + 1, (mask.shape[1], mask.shape[0])
        cutouts |= {frames - 1: Cutout.of(mask, edges)} if mask.sum() > FEWEST_PIXELS else {}
        progress(time / clip.duration)
    if len(cutouts) < 3:
        raise InputError(f"No silhouette can be cut out of {clips}; give a plate of the empty room.")
    usual = ConeBody.usual(USUAL_HEIGHT / HEIGHT_OVER_STATURE).skeleton
    postures = rebuilt(directions_of(reference.limbs), bone_lengths(usual))
    starts = starts_for(list(cutouts.values()), clip.fps, postures, reference.rate)
    progress = step(announce, "Propagating", 0.3, 1)
    joints, fits = postures_of(list(cutouts.values()), starts, usual_camera("", size), clip.fps, progress)
    floor = Floor(np.array([0, -1.0, 0]), -np.median(joints[..., 1].max(axis=1)) - ANKLE)
    camera, limbs, fit = usual_camera(clip.name, clip.size), np.zeros((frames, 12, 3)), np.zeros(frames)
    world = world_of(camera, floor, joints[0].mean(axis=0))
    limbs[list(cutouts)], fit[list(cutouts)] = world.points(joints), fits
    grown = Similarity(np.eye(3), (take.settings.height or USUAL_HEIGHT) / USUAL_HEIGHT, np.zeros(3))
    motion = grown.motion(posed_on(usual, limbs, fit > 0, clip.fps, 0.015))
    take = replace(take, cameras=[grown.camera(world.camera(camera))])
    warnings = [f"The postures in {clips} were found from {reference.name}'s, and lean towards it in depth."]
    if poor := [span for span in runs(fit < POOR_FIT) if span[1] - span[0] >= min(0.2 * clip.fps, frames)]:
        warnings.append(f"The body fits the silhouettes in {clips} badly in {name_frames(poor)}; a plate may help.")
    report = joint_report([make_bare_report(take, motion, fit[:, None] > 0, warnings)], [])
    folder.save(take, [Performer(motion)], report)
    return report

"""The one place where evidence becomes the solver's terms, for captures and fixes alike.

To add a kind of evidence, give `Evidence` a field and `terms_of` a line. Every later solve then has it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..base.arrays import Points
from ..base.progress import Progress
from ..evidence.contacts.feet import Contacts, PlantedFeet, sole_sites
from ..evidence.hands.palm_terms import Palms, palm_terms
from ..evidence.head.faces import Faces
from ..evidence.head.head_keypoints import turned_by_faces, weighed_by_facing
from ..evidence.head.term import FaceTerm
from ..evidence.keypoints.stand_ins import unseen
from ..evidence.keypoints.term import keypoint_terms
from ..evidence.matching.flow_term import FlowTerm, without_strays
from ..evidence.matching.limb_flow import Flow
from ..evidence.pins.correcting import Corrected
from ..evidence.silhouettes.edge_term import EdgeTerm, LimbOutlines
from ..model.camera import Camera
from ..model.framing import ANKLES
from ..model.keypoints import Keypoints
from ..model.skeleton import Skeleton
from ..solve.anatomy import skeleton_of
from ..solve.fit import Fit
from ..solve.initial_pose import initial_motion
from ..solve.priors import LIVELY, SMOOTH
from ..solve.residuals import Term
from ..solve.sampling import solvable, steadied


@dataclass(frozen=True)
class Evidence:
    """All that is known of one performer in some running frames."""

    cameras: Sequence[Camera]  # on a clock that starts at the first of the frames
    corrected: Corrected  # the keypoints, and the animator's pins
    flow: Flow | None = None
    outlines: LimbOutlines | None = None
    contacts: Contacts | None = None
    palms: Palms | None = None
    faces: Faces | None = None

    @property
    def keypoints(self) -> Keypoints:
        """As the animator's corrections leave them."""
        return self.corrected.keypoints

    def during(self, frames: slice, fps: float) -> "Evidence":
        """What a fix has of some frames, on a clock that starts at the first of them."""
        return Evidence(
            [camera.since(frames.start / fps) for camera in self.cameras],
            self.corrected.during(frames, fps),
            self.flow and self.flow[frames.start : frames.stop - 1],
            palms=self.palms and self.palms.during(frames, fps),
            faces=self.faces and self.faces.during(frames, fps),
        )

    def with_flow(self, flow: Flow | None, fit: Fit) -> "Evidence":
        """With those matched patches that neither a correction nor `fit` shows to be off their limbs."""
        flow = flow and without_strays(self.corrected.trusted(flow), fit, self.cameras)
        return replace(self, flow=flow if flow and flow.matched.any() else None)


def terms_of(evidence: Evidence, fit: Fit) -> Iterator[Term]:
    """The terms of the evidence, for the skeleton of `fit`. The solver adds its priors."""
    skeleton, cameras, fps = fit.skeleton, evidence.cameras, fit.fps
    yield from evidence.corrected.pin_terms(skeleton, cameras, fps)
    keypoints = weighed_by_facing(evidence.keypoints, cameras, fps)
    if evidence.faces:
        keypoints = turned_by_faces(keypoints, evidence.faces, fit, cameras)
        yield FaceTerm(evidence.faces, fit, keypoints, cameras)
    yield from keypoint_terms(skeleton, keypoints, cameras, fps)
    if evidence.outlines:
        yield EdgeTerm(fit, evidence.outlines, cameras)
    if evidence.flow:
        yield FlowTerm(evidence.flow, cameras, fps)
    if evidence.palms:
        yield from palm_terms(skeleton, evidence.palms, cameras, fps)
    if evidence.contacts:
        yield PlantedFeet(sole_sites(skeleton), evidence.contacts.soles, evidence.contacts.planted, fps)


def solve(fit: Fit, evidence: Evidence, progress: Progress) -> Fit:
    """Solve on from `fit`, with exactly this evidence."""
    return replace(
        fit,
        evidence=tuple(terms_of(evidence, fit)),
        acceleration=LIVELY if evidence.flow else SMOOTH,
        contacts=evidence.contacts.planted if evidence.contacts else None,
    ).solved_again(progress)


def solve_with_contacts(fit: Fit, evidence: Evidence, progress: Progress, up: Points | None = None) -> Fit:
    """Solve on, with the feet held wherever `fit` shows them planted. Feet that nobody sees never are."""
    contacts = Contacts.of(replace(fit, solved=fit.solved & ~unseen(evidence.keypoints, ANKLES)), up)
    return solve(fit, replace(evidence, contacts=contacts), progress) if contacts.planted.any() else fit


def initial_fit(keypoints: Keypoints, fps: float, skeleton: Skeleton | None = None) -> Fit:
    """Where solving starts: a pose for each frame straight from the keypoints, on the skeleton that they show."""
    skeleton, found = skeleton or skeleton_of(keypoints), keypoints.found
    return Fit(
        skeleton, initial_motion(skeleton, steadied(keypoints.points, found, fps), fps), fps, solvable(found, fps)
    )

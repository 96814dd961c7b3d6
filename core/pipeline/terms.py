"""The one place where evidence becomes the solver's terms, for captures and fixes alike.

To add a kind of evidence, give `Evidence` a field and `terms_of` a line. Every later solve then has it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..base.progress import Progress
from ..evidence.contacts.finding import Contacts
from ..evidence.contacts.floor import Floor
from ..evidence.contacts.levels import floor_under
from ..evidence.contacts.sight import Sight
from ..evidence.hands.palm_terms import Palms, palm_terms
from ..evidence.head.faces import Faces
from ..evidence.head.head_keypoints import turned_by_faces, weighed_by_facing
from ..evidence.head.term import FaceTerm
from ..evidence.keypoints.term import keypoint_terms
from ..evidence.matching.flow_term import FlowTerm, without_strays
from ..evidence.matching.limb_flow import Flow
from ..evidence.pins.correcting import Corrected
from ..evidence.placed import PlacedSites
from ..evidence.silhouettes.edge_term import EdgeTerm, LimbOutlines
from ..model.camera import Camera
from ..model.keypoints import Keypoints
from ..model.skeleton import Skeleton
from ..solve.anatomy import skeleton_of
from ..solve.collisions import ObstacleCollisions, Obstacles, SelfCollisions
from ..solve.fit import Fit
from ..solve.initial_pose import initial_motion
from ..solve.priors import LIVELY, SMOOTH
from ..solve.residuals import Term
from ..solve.sampling import solvable, steadied

FEWEST_FOR_CONTACTS = 3  # frames, which it takes to show a speed and its change
LONE_ROUNDS = 2  # of finding contacts and solving with them, for one camera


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
    floor: Floor | None = None  # without it, these frames alone must show where it is
    is_solid: bool = False  # whether the limbs are kept out of the trunk and each other
    obstacles: Obstacles | None = None  # the other performers
    keys: PlacedSites | None = None  # what a fix leaves where the rig has it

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
            floor=self.floor,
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
        yield from evidence.contacts.terms(skeleton)
    if evidence.keys:
        yield evidence.keys
    if evidence.is_solid:
        yield SelfCollisions(skeleton)
    if evidence.obstacles:
        yield ObstacleCollisions(skeleton, evidence.obstacles)


def solve(fit: Fit, evidence: Evidence, progress: Progress) -> Fit:
    """Solve on from `fit`, with exactly this evidence."""
    return replace(
        fit,
        evidence=tuple(terms_of(evidence, fit)),
        acceleration=LIVELY if evidence.flow else SMOOTH,
        contacts=evidence.contacts.mask if evidence.contacts else None,
    ).solved_again(progress)


def solve_with_contacts(fit: Fit, evidence: Evidence, progress: Progress) -> Fit:
    """Solve on, with the contacts that `fit` shows and those that the animator has set.

    One camera's first guess at depth hides some contacts, so they are looked for again once it has been put right.
    Only then is the body solid, since a hand that was guessed behind the trunk must first come through it.
    """
    if fit.solved.sum() < FEWEST_FOR_CONTACTS:
        return fit
    sight = Sight.of(fit, evidence.keypoints, evidence.cameras)
    floor, rounds = evidence.floor or floor_under(fit, sight), LONE_ROUNDS if sight.is_lone else 1
    for done in range(rounds):
        contacts = Contacts.of(fit, evidence.keypoints, sight, floor, evidence.corrected.contact_edits)
        held = replace(evidence, contacts=contacts, is_solid=done == rounds - 1)
        fit = solve(contacts.touches.restarted(fit) if done else fit, held, partial(_share, progress, done, rounds))
    return fit


def _share(progress: Progress, done: int, rounds: int, share: float) -> None:
    progress((done + share) / rounds)


def initial_fit(keypoints: Keypoints, fps: float, skeleton: Skeleton | None = None) -> Fit:
    """Where solving starts: a pose for each frame straight from the keypoints, on the skeleton that they show."""
    skeleton, found = skeleton or skeleton_of(keypoints), keypoints.found
    return Fit(
        skeleton, initial_motion(skeleton, steadied(keypoints.points, found, fps), fps), fps, solvable(found, fps)
    )

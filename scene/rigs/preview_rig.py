"""The rig and mannequin that play a preview. They are in no saved file, and cannot be selected."""

import bpy
import numpy as np

from ...core.base.arrays import Floats, Indices
from ...core.model.joints import NAMES
from ...core.model.preview import PreviewStretch
from ...core.model.skeleton import Skeleton
from ...core.solve.dofs import BONES
from .. import naming
from ..animation import keys, timing
from ..objects import collection_of, enlist
from ..properties.take import KinetraceTake
from .marks import PREVIEW_COLOUR, PREVIEW_KEY
from .rig import ASSET_FILE

UNSEEN_SIZE = 1e-3  # to which the figure shrinks where there is no pose for it; at 0 its skin has no shape at all
_STANDARD = Skeleton()
_CHANNELS = [
    (NAMES[0], "scale", 3),
    (NAMES[0], "location", 3),
    *((NAMES[at], "rotation_quaternion", 4) for at in BONES),
]
_HEADING = slice(6, 10)  # the root's rotation among a row's values


class PreviewRig:
    """One person's preview. It holds none of Blender's data, which undo replaces, and can key all that again."""

    def __init__(self, first: PreviewStretch) -> None:
        self._person, self._start, self._step = first.person, first.start, first.step
        self._values = np.zeros((0, sum(count for *_, count in _CHANNELS)), np.float32)  # a size of 0 is no pose
        self._keyed: Floats | None = None  # what the rig has, after a column of frames; None until there is a rig

    def add(self, stretch: PreviewStretch) -> None:
        """Take in more poses, for `show` to key."""
        stop, location = stretch.first + len(stretch.sizes), (stretch.root - _STANDARD.heads[0]) @ _STANDARD.frames[0]
        self._values = np.pad(self._values, ((0, max(stop + 1 - len(self._values), 0)), (0, 0)))
        parts = np.tile(stretch.sizes[:, None], 3), location, stretch.quaternions.reshape(len(location), -1)
        self._values[stretch.first : stop] = np.hstack(parts)

    def forget_rig(self) -> None:
        """Have the next `show` add the rig anew."""
        self._keyed = None

    def show(self, scene: bpy.types.Scene, take: KinetraceTake) -> None:
        """Bring the rig up to date, unless the animator has deleted it."""
        if self._keyed is None:
            _add_rig(scene, take, self._person)
        own = [each for each in scene.objects if each.get(PREVIEW_KEY) == self._person]
        table = np.c_[self._frames(take), self._playable()].astype(np.float32)
        if action := next((each for each in map(keys.action_of, own) if each and PREVIEW_KEY in each), None):
            _write(action, table, table[:0] if self._keyed is None else self._keyed)
        elif own:  # the mannequin would stand about by itself
            bpy.data.batch_remove(own)
        self._keyed = table

    @property
    def spans(self) -> Floats:
        """The first and last scene frame of each stretch that is keyed, as (stretches, 2)."""
        if self._keyed is None:
            return np.zeros((0, 2))
        edges = np.flatnonzero(np.diff(self._keyed[:, 1] > UNSEEN_SIZE, prepend=False))
        return self._keyed[edges.reshape(-1, 2), 0]

    def _frames(self, take: KinetraceTake) -> Floats:
        return timing.showing_footage(take, self._start + self._step * np.arange(len(self._values)))

    def _playable(self) -> Floats:
        """Keys are joined by straight lines, so no heading may change its sign, and a last pose must be held."""
        values, is_seen = self._values.copy(), self._values[:, 0] > 0
        headings = values[is_seen, _HEADING]
        flips = np.where((headings * np.roll(headings, 1, axis=0)).sum(axis=1)[1:] < 0, -1, 1)
        values[np.flatnonzero(is_seen)[1:], _HEADING] *= np.cumprod(flips)[:, None]
        after = np.flatnonzero(is_seen[:-1] & ~is_seen[1:]) + 1
        values[after] = values[after - 1]
        values[~is_seen, :3] = UNSEEN_SIZE
        return values


def _add_rig(scene: bpy.types.Scene, take: KinetraceTake, person: int) -> None:
    """Building bones would need Edit Mode, and take the animator out of whatever they are doing."""
    libraries = set(bpy.data.libraries)
    with bpy.data.libraries.load(str(ASSET_FILE)) as (offered, wanted):
        wanted.objects = offered.objects
    bpy.data.batch_remove(set(bpy.data.libraries) - libraries)
    rig, body = sorted(wanted.objects, key=lambda each: each.type != "ARMATURE")
    name, material = naming.title(take, "Preview"), body.active_material
    action, bag = keys.new_action(rig, name)
    for bone, attribute, count in _CHANNELS:
        for index in range(count):
            bag.fcurves.new(keys.path_of(rig, bone, attribute), index=index)
    material.diffuse_color = PREVIEW_COLOUR
    for each in (rig, rig.data, action, body, body.data, material):
        each.name = f"{name} Mannequin" if each in (body, body.data) else name
        each[PREVIEW_KEY], each.is_runtime_data = person, True  # which keeps it out of an autosave too
    for each in (rig, body):
        each.hide_select = each.hide_render = each.show_in_front = True  # in front of any earlier capture
        enlist(each, take, "preview")
        collection_of(scene, take).objects.link(each)


def _write(action: bpy.types.Action, table: Floats, before: Floats) -> None:
    """Change the keys from those of one table to those of another, which is no shorter."""
    rows = np.r_[np.flatnonzero((table[: len(before)] != before).any(axis=1)), len(before) : len(table)]
    if not len(rows):
        return
    for column, curve in zip(table.T[1:], keys.curves(action), strict=False):
        kind = "CONSTANT" if curve.data_path.endswith("scale") else "LINEAR"
        curve.keyframe_points.add(max(len(table) - len(curve.keyframe_points), 0))
        if len(curve.keyframe_points) == len(table):  # or else the animator has added keys of their own
            _set_keys(curve.keyframe_points, rows, np.c_[table[:, 0], column], kind)
    action.update_tag()


def _set_keys(points: bpy.types.FCurveKeyframePoints, rows: Indices, places: Floats, kind: str) -> None:
    if len(rows) < keys.FEW_KEYS * len(points):
        for row, place in zip(rows.tolist(), places[rows].tolist(), strict=True):
            key = points[row]
            key.co, key.interpolation = place, kind
    else:
        points.foreach_set("co", places.ravel())
        points.foreach_set("interpolation", np.full(len(points), keys.interpolation(kind), np.int32))

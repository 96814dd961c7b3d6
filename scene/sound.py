"""Syncing clips by their sound, which Blender's `aud` decodes and OpenCV cannot."""

from collections.abc import Sequence

import bpy  # noqa: F401 (`aud` exists only once Blender is loaded)

from ..core.arrays import Floats
from ..core.calibration.sync import SOUND_RATE, synced_by_sound
from ..core.footage.clip import Clip

LONGEST = 120.0  # seconds of each clip to listen to


def _listen(clip: Clip) -> Floats | None:
    import aud

    if clip.is_sequence:
        return None
    sound = aud.Sound(str(clip.path))
    try:
        # Asking this of a file without sound raises an error; asking for its samples would abort Blender.
        sound.specs  # noqa: B018
    except aud.error:
        return None
    samples = sound.limit(0, LONGEST).rechannel(1).resample(SOUND_RATE).data()
    return samples[:, 0].copy() if samples.any() else None


def synced(clips: Sequence[Clip]) -> list[Clip]:
    return synced_by_sound(clips, [_listen(clip) for clip in clips])

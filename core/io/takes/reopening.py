"""A take with its clips as they are on disk, which may have changed since they were imported."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ...base.errors import InputError
from ...model.take import Take
from ..calibration.pairing import fit_to_clip
from ..footage.digest import identified
from ..footage.frames import reopen, thread_count


def reopened(take: Take) -> Take:
    """The take with its clips as they are on disk, which must still fit their cameras."""
    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        clips = list(pool.map(lambda clip: identified(reopen(clip)), take.clips))
    cameras = [fit_to_clip(*pair, "the calibration") for pair in zip(take.cameras, clips, strict=False)]
    return replace(take, clips=clips, cameras=cameras)


def as_captured(take: Take) -> Take:
    """The take reopened for work on a finished capture. Raises InputError if a clip has been replaced."""
    now = reopened(take)
    for earlier, clip in zip(take.clips, now.clips, strict=True):
        if earlier.digest not in ("", clip.digest):
            raise InputError(f"{clip.path} is not the footage that was captured; put that back, or capture again.")
    return now

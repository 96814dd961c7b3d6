"""A take with its clips as they are on disk, which may have changed since they were imported."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ...base.errors import InputError
from ...model.clip import Clip
from ...model.take import Take
from ..calibration.pairing import fit_to_clip
from ..footage.digest import identified
from ..footage.finding import require_present
from ..footage.frames import reopen, thread_count


def _probed(clip: Clip) -> Clip:
    return identified(reopen(clip))


def _probed_if_changed(clip: Clip) -> Clip:
    """Probing decodes a picture, which takes far longer than seeing that the video is still the same."""
    require_present(clip.path)
    return clip if clip.header and clip.digest and identified(clip).digest == clip.digest else _probed(clip)


def reopened(take: Take, open_clip: Callable[[Clip], Clip] = _probed) -> Take:
    """The take with its clips as they are on disk, which must still fit their cameras."""
    with ThreadPoolExecutor(thread_count(take.clips)) as pool:
        clips = list(pool.map(open_clip, take.clips))
    cameras = [fit_to_clip(*pair, "the calibration") for pair in zip(take.cameras, clips, strict=False)]
    return replace(take, clips=clips, cameras=cameras)


def as_captured(take: Take) -> Take:
    """The take reopened for work on a finished capture. Raises InputError if a clip has been replaced."""
    now = reopened(take, _probed_if_changed)
    for earlier, clip in zip(take.clips, now.clips, strict=True):
        if earlier.digest not in ("", clip.digest):
            raise InputError(f"{clip.path} is not the footage that was captured; put that back, or capture again.")
    return now

"""Syncing clips by their sound. Only the worker may import this."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import fft

from ..base.arrays import Floats
from ..io.footage.frames import thread_count
from ..io.footage.sound import SOUND_RATE, listen
from ..model.clip import Clip

ECHO = 0.05  # seconds within which peaks are one sound and its reflections
CLEAR_SOUND = 1.6  # times the next peak that the best must be, or the lag is not believed
WHITENING = 0.8  # the power of its magnitude by which the spectrum is divided; at 1, every frequency counts alike


def synced(clips: Sequence[Clip]) -> list[Clip]:
    """The clips with the offsets that their sound gives."""
    with ThreadPoolExecutor(thread_count(clips)) as pool:
        return synced_by_sound(clips, list(pool.map(listen, clips)))


def offset_among(clip: Clip, others: Sequence[Clip]) -> float | None:
    """When a clip starts on the clock of some others, if it shares a clear sound with one of them."""
    if (heard := listen(clip)) is None:
        return None
    for other in others:
        if (sound := listen(other)) is not None and (lag := sound_lag(sound, heard)) is not None:
            return other.offset + lag
    return None


def sound_lag(first: Floats, second: Floats) -> float | None:
    """When the second starts on the first one's clock, if they share a clear sound.

    It is cross-correlation with a whitened spectrum, so that a clap counts and a hum does not.
    """
    size = fft.next_fast_len(len(first) + len(second), real=True)
    cross = fft.rfft(first, size) * fft.rfft(second, size).conj()
    scores = np.abs(fft.irfft(cross / (np.abs(cross) ** WHITENING + 1e-12), size))
    lags = (np.arange(size) - size * (np.arange(size) >= len(first))) / SOUND_RATE
    lag = float(lags[scores.argmax()])
    return lag if scores.max() > CLEAR_SOUND * scores[np.abs(lags - lag) > ECHO].max(initial=0) else None


def synced_by_sound(clips: Sequence[Clip], sounds: Sequence[Floats | None]) -> list[Clip]:
    """The clips, with offsets for those that share a clear sound with the first, directly or through another."""
    synced, heard = list(clips), {view: sound for view, sound in enumerate(sounds) if sound is not None}
    reached = [0] if 0 in heard else []
    for known in reached:
        for view in [view for view in heard if view not in reached]:
            if (lag := sound_lag(heard[known], heard[view])) is not None:
                reached.append(view)
                if clips[view].sync != "user":
                    synced[view] = replace(clips[view], offset=synced[known].offset + lag, sync="sound")
    return synced

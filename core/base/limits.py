"""The most that is accepted, all well above real use."""

MOST_PERFORMERS = 8
MOST_CAMERAS = 64
LONGEST_SIDE = 8192  # pixels
MOST_FRAMES = 250_000  # of a clip; over an hour at 60 frames a second
FASTEST_RATE = 2000.0  # frames a second
SPEEDS = 0.02, 8.0  # of a clip's playback against real time: from 1200 frames a second shown at 24, to a time-lapse
MAX_TEXT_BYTES, MAX_MOTION_BYTES = 16 * 2**20, 512 * 2**20

"""The largest inputs that are accepted. All are well above real use, and stop a wrong file from exhausting memory."""

MOST_PERFORMERS = 8  # in one take
MOST_CAMERAS = 64  # in one take
LONGEST_SIDE = 8192  # pixels of a picture; 8K video fits
MOST_CLIP_FRAMES = 250_000  # of a clip; over an hour at 60 frames a second
FASTEST_RATE = 2000.0  # frames a second; a clip that claims more has a wrong header
SPEEDS = 0.02, 8.0  # of a clip's playback against real time: from 1200 frames a second shown at 24, to a time-lapse
LENSES_MM = 10.0, 300.0  # 35 mm equivalent focal lengths: from an action camera's to a long telephoto
MAX_TEXT_BYTES = 16 * 2**20  # of a calibration, a bone map or another small file
MAX_MOTION_BYTES = 512 * 2**20  # of a motion file or a character, which grow with their length and detail
MOST_ARM_SPACING = 1.5708  # radians; a hanging arm that swings out further would go over the head
MOST_FACE_GAIN = 10.0  # of a shape key or a bone of the face; Blender lets no shape key go further

"""What a face map says of bones. Panels use this, so it needs no scipy."""

CHOSEN_BONES = ("jaw", "l_eye", "r_eye")  # those that a map names; any others are always recognised
BONE_GAINS = ("jaw_gain", "eye_gain", "skin_gain")

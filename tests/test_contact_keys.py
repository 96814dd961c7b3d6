"""Contacts as keys on the rig."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.model.contacts import ALL_CONTACTS
from synthetic import dancing, motion_of


@pytest.mark.parametrize("step", [1, 24 / 59.94])
def test_every_contact_has_its_own_sparse_keys_and_reads_back(bpy, step):
    from kinetrace.scene.animation import keys
    from kinetrace.scene.captured import contacts
    from kinetrace.scene.rigs import rig

    made = np.random.default_rng(0).random((8, len(ALL_CONTACTS))).repeat(5, axis=0) > 0.5
    motion = replace(motion_of(dancing(40)), contacts=made[:, :4], body_contacts=made[:, 4:])
    target, frames = rig.build_rig("a", motion.skeleton, bpy.context.collection), 1001 + step * np.arange(40)
    rig.animate(target, motion, frames)
    bag = keys.active_bag(target)
    np.testing.assert_array_equal(contacts.read_contacts(frames, bag), made)
    assert max(len(curve.keyframe_points) for curve in bag.fcurves if "contact" in curve.data_path) <= 8
    assert rig.contact_channel("r_ball") == ("r_ankle", '["ball_contact"]')
    bpy.context.scene.frame_set(int(frames[22]), subframe=frames[22] % 1)
    played = [target.path_resolve(keys.path_of(target, *rig.contact_channel(name))) for name in ALL_CONTACTS]
    assert played == made[22].tolist()

"""What an animator does in the NLA editor."""


def push_down(item, start=None):
    data = item.animation_data
    action, data.action = data.action, None
    strip = data.nla_tracks.new().strips.new(action.name, int(action.frame_range[0]), action)
    strip.frame_start_ui = action.frame_range[0] if start is None else start
    return strip


def add_layer(rig, bone="skullbase", frames=(5,)):
    rig.animation_data.action_blend_type = "COMBINE"
    for at, frame in enumerate(frames, 1):
        rig.pose.bones[bone].rotation_quaternion = 1, 0.1 * at, 0, 0
        rig.pose.bones[bone].keyframe_insert("rotation_quaternion", frame=frame)
    rig.animation_data.action.name = "Layer"
    return rig.animation_data.action


def in_editor(bpy, operator):
    window = bpy.context.window_manager.windows[0]
    window.screen.areas[0].type = "NLA_EDITOR"
    with bpy.context.temp_override(window=window, area=window.screen.areas[0]):
        assert operator() == {"FINISHED"}


def keys_of(action):
    from kinetrace.scene.animation import keys

    return [keys.points(curve).tolist() for curve in keys.curves(action)]

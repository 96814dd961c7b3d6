"""The take's properties are what mypy takes them for."""

import pytest

PLAIN = {"BOOLEAN": "bool", "INT": "int", "FLOAT": "float", "STRING": "str", "ENUM": "str"}


def as_annotation(registered):
    if registered.type in PLAIN:
        return f"Sequence[{PLAIN[registered.type]}]" if getattr(registered, "is_array", 0) else PLAIN[registered.type]
    name = registered.fixed_type.identifier
    name = name if name.startswith("Kinetrace") else f"bpy.types.{name}"
    return f"Items[{name}]" if registered.type == "COLLECTION" else name


def test_declared_types_agree_with_the_registered_properties(bpy):
    from kinetrace.core.post.retargeting.parts import PARTS
    from kinetrace.scene.properties.group import Group

    groups = {group.__name__: group for group in Group.__subclasses__()}
    assert {"KinetraceTake", "KinetraceClip", "KinetraceScene"} <= set(groups)
    for name, group in groups.items():
        registered = {each.identifier: as_annotation(each) for each in group.bl_rna.properties if each.is_runtime}
        if "name" not in group.declared_types:  # every group has one
            registered.pop("name", None)
        generated = dict.fromkeys(PARTS, "str") if name == "KinetraceBoneMap" else {}
        assert registered == group.declared_types | generated, name
        assert not set(vars(group)) & set(registered), "a class attribute would hide the stored value"


def test_a_missing_take_is_named(bpy):
    from kinetrace.core.base.errors import InputError
    from kinetrace.scene.properties.take import required_take

    with pytest.raises(InputError, match="has no take"):
        required_take(bpy.context.scene)

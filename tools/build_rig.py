"""Build the rig asset from the joint table. Run it on Blender 4.5, whose files every supported Blender opens."""

import bpy

from ..core.model.skeleton import Skeleton
from ..scene.rigs import rig


def main() -> None:
    """Write the rig and its mannequin to the asset file."""
    if bpy.app.version >= (5, 0):
        raise SystemExit("The asset must open in Blender 4.5; run KINETRACE_PYTHON=3.11 ./run rig.")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    collection = bpy.data.collections.new(rig.ASSET_NAME)
    bpy.context.scene.collection.children.link(collection)
    rig.build_mannequin(rig.build_rig("H-Anim", Skeleton(), collection), Skeleton(), collection)
    collection.asset_mark()
    collection.asset_data.description = "H-Anim skeleton at level of articulation 2 (71 joints), with a mannequin"
    collection.asset_data.license = "GPL-3.0-or-later"
    bpy.data.libraries.write(str(rig.ASSET_FILE), {collection}, compress=True)


if __name__ == "__main__":
    main()

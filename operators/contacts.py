"""Correcting contacts: setting or clearing one over some frames, and solving for keys that were edited by hand."""

import bpy
from bpy.props import BoolProperty, EnumProperty

from ..core.model.contacts import FEET
from ..core.model.corrections import EVERY_VIEW, Correction
from ..scene.captured import contacts
from ..scene.properties.inspection import CONTACT_ITEMS
from ..scene.properties.take import KinetraceTake, stored_in
from .correcting import ONCE, Correcting, OverSpan, chosen_span


class KINETRACE_OT_set_contact(Correcting, OverSpan):
    """Hold this contact over the frame range, and solve those frames again"""

    bl_idname = "kinetrace.set_contact"
    bl_label = "Set Contact"

    contact: EnumProperty(
        name="Contact", description="By default, the one chosen in the sidebar", items=CONTACT_ITEMS, options=ONCE
    )
    clear: BoolProperty(
        name="Clear",
        description="Let go of this contact over the frame range, and solve those frames again",
        options=ONCE,
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return str(properties.bl_rna.properties["clear"].description if properties.clear else cls.__doc__)

    def spans(self, context: bpy.types.Context, take: KinetraceTake) -> list[Correction]:
        chosen = (self if self.properties.is_property_set("contact") else stored_in(context.scene).inspect).contact
        (first, last), kind = chosen_span(self, context, take), "release" if self.clear else "contact"
        parts = FEET.get(chosen, (chosen,))
        return [Correction(kind, EVERY_VIEW, first, last, part, person=take.person) for part in parts]


class KINETRACE_OT_solve_contacts(Correcting):
    """Keep your edits to the keys of the contacts as corrections, and solve their frames again"""

    bl_idname = "kinetrace.solve_contacts"
    bl_label = "Solve Edited Keys"

    @classmethod
    def obstacle(cls, context: bpy.types.Context, take: KinetraceTake | None) -> str | None:
        obstacle = super().obstacle(context, take)
        return obstacle or (None if take and contacts.key_edits(take) else "Edit the keys of a contact first")


CLASSES = (KINETRACE_OT_set_contact, KINETRACE_OT_solve_contacts)

"""Motion as H-Anim and MPEG-4 state it."""

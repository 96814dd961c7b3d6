"""The most that is accepted, all well above real use."""

MOST_PERFORMERS = 8

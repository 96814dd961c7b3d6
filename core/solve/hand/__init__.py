"""A hand as a solve of its own: the turn of its palm, and the angles of its fingers."""

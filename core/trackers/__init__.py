"""The ways to find performers in a take, behind one protocol."""

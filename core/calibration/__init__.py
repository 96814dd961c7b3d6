"""Finding the cameras and their timing: from the performer, a board or a wand."""

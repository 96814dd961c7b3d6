"""Evidence from BlazePose: where one performer's landmarks are in every view."""

"""The space-time optimiser, kinematics and priors. It knows no kind of evidence."""

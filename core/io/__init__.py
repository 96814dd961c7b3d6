"""Reading and writing: footage, calibrations, motions, and the take's folder."""

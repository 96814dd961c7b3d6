"""Other tools' calibration files, and pairing their cameras with clips."""

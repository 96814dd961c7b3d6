"""What every layer needs: arrays, rotations, errors, files, progress and limits."""

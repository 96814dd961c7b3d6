"""The commands of `cli.py`: those that work on footage, and those that work on a motion."""

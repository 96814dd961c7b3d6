"""A take and its capture in the scene."""

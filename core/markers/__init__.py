"""Unlabelled coloured dots as evidence."""

"""The animator's corrections as evidence."""

"""Everything that needs no Blender. Conventions are in docs/architecture.md."""

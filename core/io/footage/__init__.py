"""Finding clips, and decoding their pictures and sound."""

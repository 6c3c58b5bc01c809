"""The bundled examples, and their files."""

"""Bytes to checked values and back: the reader, TOML files and the writers."""

"""Decisions about a queue. Nothing here opens a file or prints."""

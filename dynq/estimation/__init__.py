"""From records to parameters. Nothing here opens a file or prints."""

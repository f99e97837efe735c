"""What a queue is and how it behaves. Nothing here opens a file or prints."""

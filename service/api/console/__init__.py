"""The operator's console: static files that talk to REST and the stream."""

"""The service, its broker and a browser, on loopback."""

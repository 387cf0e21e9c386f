"""The built-in scenarios, as ordinary scenario files."""

"""The JSON model file, to and from plain numbers."""

"""Reads the files that go with a recording, however they were saved: events, channels, sleep stages and settings."""

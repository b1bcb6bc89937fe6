"""Simulates a participant's recording, together with the truth about each of its trials."""

"""Recordings in the formats of amplifiers and databases."""

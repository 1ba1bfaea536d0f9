"""Fit the four-chamber heart to guide points: landmarks, and points on its surfaces."""

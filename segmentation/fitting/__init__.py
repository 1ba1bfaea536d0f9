"""Surfaces fitted to outlines, sparse points and landmarks."""

"""Rhythms of many beats: the atria, the conduction system and the ventricles together."""

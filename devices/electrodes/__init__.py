"""Electrodes: where they sit, and the leads made from them."""

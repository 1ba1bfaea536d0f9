"""The four-chamber model of the heart, its fits, its coordinates and its regions."""

"""Commands that bring in what an amplifier or a tracker measures."""

"""From the skin back to the heart."""

"""Text files that people and spreadsheets write."""

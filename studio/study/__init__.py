"""The study as a document: its history, its file, and every command as a method."""

"""The document: what the user has made, its commands, undo, and what is stale."""

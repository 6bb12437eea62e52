"""The adaptive loop: its settings, a level, stopping, and the history."""

"""Defaults that can be told from the same value when a user states it."""


class Unstated(int):
    """It reads as its value, but leaves the decision to something that knows better."""

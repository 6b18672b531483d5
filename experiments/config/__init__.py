"""Composing configs, once for all commands, and what they name: scenes, noise, parameters."""

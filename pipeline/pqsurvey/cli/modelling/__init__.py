"""The `model` group of commands."""

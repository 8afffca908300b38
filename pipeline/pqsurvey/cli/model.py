"""The `model` group of commands."""

import click


@click.group()
def model() -> None:
    """Run a planning model on a network file.

    \b
    Example:
      pqsurvey model vdf network.toml
    """

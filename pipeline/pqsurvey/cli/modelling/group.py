"""The `model` command, which gathers the planning models."""

import click

from pqsurvey.cli.modelling import (
    dvr,
    harmonics,
    import_network,
    lv_line,
    sag,
    vdf,
)


@click.group()
def model() -> None:
    """Run a planning model on a network file, or import one.

    \b
    Example:
      pqsurvey model vdf network.toml
    """


model.add_command(import_network.import_)
model.add_command(vdf.vdf)
model.add_command(harmonics.harmonics)
model.add_command(sag.sag)
model.add_command(dvr.dvr)
model.add_command(lv_line.lv_line)

import click


@click.command()
def validate() -> None:
    raise NotImplementedError

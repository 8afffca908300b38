import click


@click.command()
def upqi() -> None:
    raise NotImplementedError

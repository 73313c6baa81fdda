"""One module a command. Each offers a Typer `app`, named in the `upright.commands` entry points."""

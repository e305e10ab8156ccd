"""The entry point: the list of commands, and errors as one line."""

import sys

import typer

from wvtool.cli.console import print_error
from wvtool.errors import WvtoolError

app = typer.Typer(
    help="An image codec toolkit whose statistics are learned from your own images.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app()
    except WvtoolError as error:
        print_error(str(error))
        sys.exit(1)

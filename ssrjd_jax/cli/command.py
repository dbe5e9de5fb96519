"""A command whose help and usage errors survive a closed or full stream."""

import sys

import click

from ssrjd_jax.cli.streams import open_closed_streams, say, standard_output
from ssrjd_jax.io.messages import FileError

NOTHING_DONE = 2


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        open_closed_streams()
        try:
            with standard_output():  # --help and --version print here
                return super().parse_args(ctx, args)
        except FileError as error:
            say(f"error: {error}")
            sys.exit(NOTHING_DONE)
        ctx.exit()

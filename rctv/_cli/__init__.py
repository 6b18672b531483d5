"""The `rctv` command. Nothing heavy is imported until the arguments have been read."""

from collections.abc import Sequence

from rctv._cli.arguments import parse
from rctv._runtime.command import command


@command(
    "rctv",
    interrupted="No partial file was left.",
    after_memory_error="Set a smaller budget with --memory.",
)
def main(argv: Sequence[str] | None = None) -> int:
    options = parse(argv)
    from rctv._cli import commands

    return commands.denoise(options) if options.command == "denoise" else commands.info(options)

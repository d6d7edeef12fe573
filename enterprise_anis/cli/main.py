"""The entry point: parse, run one command, and turn the package's errors into messages."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Sequence
from importlib import import_module

from ..core.errors import AnisError
from .parser import parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else [str(word) for word in arguments]
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # Greek letters must not stop an ASCII terminal
            stream.reconfigure(errors="replace")
    options = parser().parse_args(arguments)
    try:
        from .run import Run  # here, so that --help waits for no numerical library

        with Run(options, shlex.join(["enterprise-anis", *arguments])) as run:
            import_module(f".{options.command}", __package__).main(run)
    except (AnisError, OSError) as error:
        print(f"enterprise-anis: error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("enterprise-anis: error: out of memory; ask for less", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("enterprise-anis: interrupted; the same command goes on from here", file=sys.stderr)
        return 130
    return 0

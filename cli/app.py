"""The list of commands. Only the one that is called is imported, so that `--help` is quick."""

import gc
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from . import console
from .command import Command

# For each command: the module that defines it, and its line in --help.
_COMMANDS = {
    "gui": ("start", "Open the start screen, from which all else is done by mouse."),
    "demo": ("running", "Watch a simulated participant being labelled, over LSL on this machine."),
    "live": ("running", "Label and record LSL streams. Ctrl-C ends the run."),
    "replay": ("running", "Label recordings, or a run folder again. Several files are blocks of one run."),
    "report": ("running", "Run the final pass on a run folder, and write the export and the report."),
    "cohort": ("running", "Replay the recordings in a table or a BIDS folder, and compare the groups."),
    "play": ("tools", "Send a recording over LSL, as an amplifier would."),
    "streams": ("tools", "List the LSL streams in sight."),
    "inspect": ("tools", "Show a recording's channels and markers, and how many trials each rule takes."),
    "protocol": ("tools", "List the protocols of seven standard experiments, or copy one out."),
    "simulate": ("tools", "Write a simulated recording and its true labels."),
}
_LSL_ADVICE = {"win32": "lsl.dll needs the Visual C++ runtime: install Microsoft's Visual C++ Redistributable (x64)."}
_DRAIN_TIMEOUT = 3.0  # seconds for which a live run's end waits on a pipe that nobody reads


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"erpwatch {version('erpwatch')}")
        raise typer.Exit


def _erpwatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Label EEG trials as efficient or residual, live over LSL or in replay."""


def _build(called: str | None) -> typer.Typer:
    """Build the typer app. Only the `called` command is imported; the others are placeholders that fill --help."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_erpwatch)
    for name, (module, text) in _COMMANDS.items():
        function = getattr(import_module(f".{module}", __package__), name) if name == called else lambda: None
        app.command(name, cls=Command, help=text, short_help=text)(function)
    return app


def _call(words: list[str], called: str | None) -> int:
    # On Windows typer would match every word against file names, the `tone*` of --event too.
    words = [os.path.expanduser(word) if word[:2] in ("~/", "~\\") else word for word in words]
    return _build(called)(words, prog_name="erpwatch", standalone_mode=False) or 0


def exit_status(command: Callable[[], int | None], called: str | None, has_words: bool = True) -> int:
    """Run a command and return its exit status. Errors that a user can mend are printed without a traceback."""
    from ..core.errors import InputError

    try:
        return command() or 0
    except typer.Exit as ending:
        return ending.exit_code
    except InputError as error:
        console.complain(str(error))
        return console.BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        return console.INTERRUPTED
    except MemoryError:
        console.complain(
            "There is not enough memory. Analyse fewer conditions (--event) or labelled channels (--channel), or "
            "shorten --pre or --post."
        )
        return console.FAILURE
    except OSError as error:
        console.complain(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}")
        return console.FAILURE
    except Exception as error:
        if isinstance(error, RuntimeError) and "liblsl" in str(error).casefold():
            advice = _LSL_ADVICE.get(sys.platform, "Install liblsl, and name its file in PYLSL_LIB.")
            console.complain(f"LSL's library can't be loaded: {' '.join(str(error).split())[:200]}\n{advice}")
            return console.FAILURE
        if not hasattr(error, "format_message"):  # typer's usage errors have no public class
            raise
        message = getattr(error, "format_message")()  # noqa: B009
        if has_words:
            console.complain(f"{message}\nSee: erpwatch {f'{called} ' if called else ''}--help")
        else:
            print(message)
        return console.BAD_INPUT


def run_words(words: list[str]) -> int:
    """Run the command that these words make, wait until its output is written, and return its exit status."""
    called = next((word for word in words[:1] if word in _COMMANDS), None)
    try:
        return exit_status(lambda: _call(words, called), called, has_words=bool(words))
    finally:
        console.drain(_DRAIN_TIMEOUT if called in ("live", "demo") else None)


def run() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    gc.set_threshold(100_000)  # the default has the collector walk the imported libraries again and again
    console.set_up()
    status = run_words(sys.argv[1:])
    gc.freeze()  # nor need it walk them on the way out
    sys.exit(status)


def launch_gui() -> None:
    """Run `erpwatch gui`. This is the entry point of the installed `erpwatch-gui` launcher."""
    sys.argv.insert(1, "gui")
    run()

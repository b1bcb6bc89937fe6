"""The `erpwatch` command: it parses the arguments, calls the library, and prints messages. It has no public names."""


def main() -> None:
    """Run the command line. This is the entry point of the installed `erpwatch` script."""
    from .app import run

    run()

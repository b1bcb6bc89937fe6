"""The `erpwatch` command. No public names."""


def main() -> None:
    from .app import run

    run()

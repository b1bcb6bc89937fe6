"""The `erpwatch` command. Its words come in; calls, messages and an exit status go out. No public names."""


def main() -> None:
    from .app import run

    run()

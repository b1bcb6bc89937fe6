"""Label EEG trials as efficient or residual, live over LSL or in replay. See erpwatch.core and erpwatch.offline."""


def __getattr__(name: str) -> str:
    """`__version__` is looked up on first use, so that no command waits for it."""
    if name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib.metadata import version

    return version("erpwatch")

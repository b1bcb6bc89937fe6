"""The start screen, from which a run is set up and started by mouse."""

from ...core.errors import InputError


def gui() -> None:
    from ...stream.window.link import QT_CURE, has_display

    if not has_display():
        raise InputError("There is no display for the start screen. In a terminal, use: erpwatch live")
    try:
        from .screen import show_start_screen
    except ImportError as error:
        raise InputError(f"The start screen can't be opened: {error}. {QT_CURE}.") from None
    show_start_screen()

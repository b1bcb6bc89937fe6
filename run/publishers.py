"""The outputs that the settings ask for. A new one is registered here."""

from pkgutil import resolve_name

from ..core.settings import Settings
from .outputs.output import Output


def publishers(settings: Settings, paced: bool) -> list[Output]:
    """Make the outputs in the order in which they get results, the most urgent first.

    They are registered by name, so that LSL, MQTT and Qt are loaded only by a run that uses them. The window opens
    only for a `paced` run: one that is live, or replayed at a set speed.
    """
    registered = (
        (settings.lsl_out, "erpwatch.stream.lsl.outlets:LslOutput", ()),
        (settings.mqtt is not None, "erpwatch.run.outputs.mqtt:MqttOutput", (settings,)),
        (settings.window and paced, "erpwatch.stream.window.link:WindowLink", ()),
    )
    return [resolve_name(name)(*arguments) for wanted, name, arguments in registered if wanted]

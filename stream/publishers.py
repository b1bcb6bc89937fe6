"""The outputs that the settings ask for. A new one is registered here."""

from ..core.settings import Settings
from .outputs.output import Output


def publishers(settings: Settings, paced: bool) -> list[Output]:
    """In the order in which they are told, the most urgent first. Each is imported only if it is used."""
    outputs: list[Output] = []
    if settings.lsl_out:
        from .outputs.lsl_out import LslOutput

        outputs.append(LslOutput())
    if settings.mqtt is not None:
        from .outputs.mqtt import MqttOutput

        outputs.append(MqttOutput(settings))
    if settings.window and paced:
        from .window.link import WindowLink

        outputs.append(WindowLink())
    return outputs

"""The commands that look at, send or make recordings."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError, listing
from ..core.settings import Role, Settings, layer_settings
from ..protocols import shipped, title_of
from . import console
from .options import Config, expanded, layers, one_file, with_settings

if TYPE_CHECKING:
    from ..offline.readers.recording import Recording

File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a run folder.")]


def _describe(recording: "Recording", settings: Settings) -> None:
    """Print a recording's format, length, channels by type, markers and states, for `inspect`."""
    from ..core.signal.channel_probe import probed
    from ..core.signal.source_channels import typed_channels

    rate_hz = settings.rate_hz or recording.source_info.rate_hz
    channels = typed_channels(probed(recording.source_info, rate_hz, recording.inputs()), settings)
    length = f", {recording.samples / rate_hz:.1f} s" if rate_hz else ""
    console.say(f"{recording.name}: {recording.format}, {rate_hz:g} Hz, {recording.samples} samples{length}")
    for kind, unit in dict.fromkeys((channel.kind, channel.unit) for channel in channels):
        names = [channel.name for channel in channels if (channel.kind, channel.unit) == (kind, unit)]
        in_unit = "" if kind == "stim" else f", read in {unit}" if unit else ", no unit stated"
        console.say(f"{'units' if settings.spikes else f'{kind} channels'} ({len(names)}{in_unit}): {', '.join(names)}")
    console.say(f"markers: {listing(dict(recording.marker_counts(settings).most_common()), 300)}")
    if recording.states:
        console.say(f"stretches by state: {listing(Counter(state.name or 'unscored' for state in recording.states))}")
    for notice in recording.notices:
        console.warn(notice)


def _describe_rules(files: list[Path], given: list[dict[str, Any]]) -> None:
    """Check the settings against a recording, and print how many trials each condition would have."""
    from ..core.markers.conditions import Conditions
    from ..offline.plan import make_plan
    from ..offline.replaying import count_rules
    from ..run.display.contrasts import rule_lines
    from ..run.display.phrases import counted

    plan = make_plan(files, *given, {"stage": None})  # scoring a night's stages takes long, and changes no count
    conditions, of_events = Conditions(plan.settings), Counter[str | None]()
    for code, count in replace(plan, ran_before=False).check_markers().items():
        of_events[conditions.condition_of(code)] += count
    for name in filter(None, of_events):
        console.say(f"{name}: {counted(of_events[name], 'trial')}")
    for count in count_rules(plan):
        taken, *left_out = rule_lines(count)
        console.say(f"{count.condition} = {count.rule}: {taken}")
        for line in left_out:
            console.say(f"  {line}")


@with_settings("replay", only=Role.IN_INSPECT)
def inspect(file: File, config: Config = None, **flags: Any) -> None:
    from ..offline.readers import is_recording_folder, open_recording
    from ..offline.saved_run import open_run

    given = layers(config, flags)
    for source in expanded([file]):
        saved = open_run(source) if source.is_dir() and not is_recording_folder(source) else None
        settings = layer_settings({"spikes": bool(saved and saved.settings.get("spikes"))}, *given)
        for path in saved.recordings if saved else [source]:
            _describe(open_recording(path, settings), settings)
        if config or settings.condition or settings.event:
            _describe_rules([source], given)


def protocol(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, the protocols are listed.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it. Default: NAME.toml.")] = None,
) -> None:
    if name is None:
        for known, path in shipped().items():
            console.say(f"{known:<6}{title_of(path)}")
        return
    if not (path := shipped().get(name.casefold().removesuffix(".toml"))):
        raise InputError(f'There is no protocol "{name}". There are: {listing(list(shipped()))}.')
    out = out / path.name if out and out.is_dir() else out or Path(path.name)
    try:
        with out.open("xb") as file:
            file.write(path.read_bytes())
    except FileExistsError:
        raise InputError(f"{out} is there already, and is left as it is. Give another name with --out.") from None
    console.say(f"Wrote {out}. Fit its markers and channels to your study, and give it as --config.")


@with_settings("replay", only=Role.IN_PLAY)
def play(
    file: File,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Of the EEG stream. Default: the file's.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", min=0.01, max=1000, help="Times real time.")] = 1.0,
    **flags: Any,
) -> None:
    from ..offline.plan import make_plan
    from ..run.signals import stopping_on_signals
    from ..stream.lsl.player import Player

    file = one_file(file)
    plan, name = make_plan([file], *layers(None, flags)), name or file.resolve().stem
    for notice in plan.notices:
        console.warn(notice)
    player = Player(
        name, replace(plan.source_info, rate_hz=plan.rate_hz), bool(plan.states or plan.recordings[0].states)
    )
    with stopping_on_signals(player.stopping.set):
        console.say(f'Waiting for a listener on "{name}" and on "{name}-markers".')
        player.wait_for_listeners()
        console.say(f"Playing {plan.samples / plan.rate_hz:.0f} s at {speed:g} times real time.")
        player.play(plan.inputs(), speed)


def streams(wait: Annotated[float, typer.Option(metavar="S", min=1, max=600, help="How long to look.")] = 1.5) -> None:
    import time

    from ..stream.lsl.discovery import Resolver

    resolver = Resolver()
    time.sleep(wait)
    found = resolver.streams()
    for stream in found:
        console.say(f'{stream} on {stream.host}, source id "{stream.source_id}"')
    if not found:
        console.say("No streams found. Start the sender, use the same network, and allow it through the firewall.")


def simulate(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .fif or .xdf file; the truth goes beside it.")],
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=1, max=86_400, help="Default: 300, or 3600 with --sleep.")
    ] = None,
    sleep: Annotated[
        bool, typer.Option("--sleep", help="A night with stages, an ECG, and K-complexes that come and go.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    rate: Annotated[float, typer.Option(metavar="HZ", min=50)] = 250.0,
    channels: Annotated[int, typer.Option(metavar="N", min=1, help="EEG channels.")] = 19,
    interval: Annotated[
        float | None, typer.Option(metavar="S", min=0.05, help="Between tones. Default: 1.2, or 3 with --sleep.")
    ] = None,
    amplitude: Annotated[
        float, typer.Option(metavar="X", min=0, help="Scales the response; 0 gives noise alone.")
    ] = 1.0,
    quench: Annotated[
        float, typer.Option(metavar="X", min=0, max=1, help="How much the background shrinks after a tone.")
    ] = 0.2,
    oddball: Annotated[bool, typer.Option("--oddball", help="Most tones are a `standard`, without the P3.")] = False,
    loose: Annotated[bool, typer.Option("--loose", help="An electrode comes loose for a while.")] = False,
) -> None:
    from ..offline.simulation.files import write_simulation
    from ..offline.simulation.simulator import Participant

    participant = Participant(
        duration=duration or (3600 if sleep else 300),
        sleep=sleep,
        seed=seed,
        rate_hz=rate,
        channels=channels,
        interval=interval,
        amplitude=amplitude,
        quench=quench,
        oddball=oddball,
        loose=loose,
    )
    console.say("Wrote {} and its simulated truth, {}".format(*write_simulation(participant, out)))

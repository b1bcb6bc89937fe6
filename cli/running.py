"""The commands that make or finish run folders."""

import threading
import uuid
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ..core.errors import InputError
from ..core.settings import K_COMPLEX, Role, Settings, best_detector, layer_settings
from . import console
from .options import Config, Out, expanded, layers, one_file, with_settings

if TYPE_CHECKING:
    from ..offline.final.final_pass import FinalPass
    from ..run.outputs.output import Output
    from ..run.outputs.terminal import PlainView

_DEMO_AWAKE, _DEMO_ASLEEP = (120.0, 1.0), (90.0, 20.0)  # seconds to watch, and the speed


class _Outputs(NamedTuple):
    all: "Sequence[Output]"
    view: "PlainView"  # the terminal's, which is among them


def _outputs(settings: Settings, paced: bool) -> _Outputs:
    from ..run.outputs.terminal import terminal_view
    from ..run.publishers import publishers

    view = terminal_view(*console.screens())
    return _Outputs([*publishers(settings, paced), view], view)


def _final_pass(folder: Path, gathered: "FinalPass | None" = None, said: Collection[str] = ()) -> None:
    """Make the final files, and print the findings and each warning that has not been `said`.

    It reads the run folder's recordings, unless a replay has `gathered` their trials.
    """
    from ..offline.final_files import write_final_files
    from ..offline.plan import make_plan
    from ..offline.replaying import gather
    from ..run.display.findings import summary_lines
    from ..run.recording.run_folder import REPORT

    with console.progress_bars() as progress:
        gathered = gathered or gather(make_plan([folder], for_final_pass=True), progress)
        final = gathered.result(progress)
        write_final_files(final, folder, progress)
    for notice in final.summary.notices:
        if notice.text not in said:
            console.warn(notice)
    for line in summary_lines(final.summary, final.settings):
        console.say(line)
    console.say(f"Report: {folder / REPORT}")


def _conclude(
    folder: Path, outputs: "_Outputs", complete: bool, final: bool, gathered: "FinalPass | None" = None
) -> None:
    """Say how a run has ended, make its final pass, and open the report if the user has asked for that."""
    view = outputs.view
    if not (complete and final):
        view.say_findings()
    console.say(f"Run folder: {folder}")
    if not complete:
        console.complain(f"The run had a failure; see its warnings. Once that is mended, run: erpwatch replay {folder}")
        raise typer.Exit(console.FAILURE)
    if final:
        try:
            _final_pass(folder, gathered, view.warned)
        except KeyboardInterrupt:
            view.say_findings()
            console.say(f"The final pass was skipped, and the run is safe. To make up for it: erpwatch report {folder}")
        else:
            if any(output.wants_report for output in outputs.all):
                open_report(folder)


def open_report(folder: Path) -> None:
    """Show a run's report in the user's browser."""
    import webbrowser

    from ..run.recording.run_folder import REPORT

    webbrowser.open((folder / REPORT).resolve().as_uri())


def _listen(settings: Settings, out: Path | None) -> None:
    from ..offline.tables.hypnogram import read_hypnogram
    from ..run.recording.run_folder import choose_folder
    from ..stream.live import run_live

    if settings.events or settings.spikes:
        raise InputError("The settings events and spikes are for replay only. Take them out of --config.")
    folder, notes = choose_folder(out, settings.participant), []
    states = read_hypnogram(Path(settings.hypnogram), settings, notes.append) if settings.hypnogram else ()
    outputs = _outputs(settings, paced=True)
    complete = run_live(settings, folder, outputs.all, console.say, states, notes)
    _conclude(folder, outputs, complete, settings.final)


@with_settings("live")
def live(out: Out = None, config: Config = None, **flags: Any) -> None:
    try:
        _listen(layer_settings(*layers(config, flags)), out)
    except KeyboardInterrupt:
        console.say("Stopped.")


@with_settings("live", without=Role.NOT_IN_DEMO)
def demo(
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=1, max=86_400, help="Default: 120, or 90 with --sleep.")
    ] = None,
    sleep: Annotated[bool, typer.Option("--sleep", help="Show a night, at 20 times real time.")] = False,
    speed: Annotated[float | None, typer.Option(metavar="X", min=0.1, max=100, help="Times real time.")] = None,
    out: Out = None,
    config: Config = None,
    **flags: Any,
) -> None:
    from ..stream.lsl.loopback import use_loopback

    use_loopback()
    from ..offline.simulation.simulator import Participant, Simulation
    from ..stream.lsl.player import Player

    usual = _DEMO_ASLEEP if sleep else _DEMO_AWAKE
    duration, speed, name = duration or usual[0], speed or usual[1], f"simulated-{uuid.uuid4().hex[:6]}"
    shown = (
        {"preset": "sleep", "component": K_COMPLEX, "epsilon_table": "sleep", "states": f"{name}-states"}
        if sleep
        else {
            "target_sme_uv": 1.0,
            **({} if flags.get("event") or flags.get("condition") else {"contrast": "tone-standard"}),
        }
    )
    streams = {"eeg": name, "markers": f"{name}-markers", "duration": duration + 0.5}
    given = layers(config, flags)
    settings = layer_settings(best_detector(*given), shown, *given, streams)
    recording = Simulation(
        Participant(duration * speed, True)
        if sleep
        else Participant(duration * speed, interval=0.9, oddball=True, loose=True)
    ).recording()
    player = Player(name, recording.source_info, states=sleep)

    def send() -> None:
        player.wait_for_listeners()
        player.play(recording.inputs(), speed)

    sender = threading.Thread(target=send, name="simulated participant", daemon=True)
    sender.start()
    story = (
        "sleeps, and answers in stretches"
        if sleep
        else "answers the rarer tone, drifts off, and comes back, while F7 comes loose"
    )
    console.say(f"A simulated participant {story}. This takes {duration:g} s.")
    try:
        _listen(settings, out)
    finally:
        player.stopping.set()
        sender.join()


@with_settings("replay")
def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or one run folder.")],
    out: Out = None,
    config: Config = None,
    **flags: Any,
) -> None:
    from ..offline.plan import make_plan
    from ..offline.replaying import run_replay
    from ..run.recording.run_folder import choose_folder
    from ..run.signals import stopping_on_signals

    choose_folder(out)  # a used folder is refused before the files are read
    plan, stopping = make_plan(expanded(files), *layers(config, flags)), threading.Event()
    folder = choose_folder(out, plan.settings.participant)
    outputs = _outputs(plan.settings, paced=plan.settings.speed is not None)
    with stopping_on_signals(stopping.set):
        replayed = run_replay(plan, folder, outputs.all, stopping)
    _conclude(folder, outputs, replayed.complete, replayed.final is not None, replayed.final)


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, also of a run that was killed.")],
) -> None:
    if not (run := one_file(run)).is_dir():
        raise InputError(f"There is no run folder {run}. For a recording, use: erpwatch replay {run}")
    _final_pass(run)


@with_settings("replay", without=Role.NOT_IN_COHORT)
def cohort(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A CSV or TSV with recording, participant, group; or a BIDS folder.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: runs/<the table's name>.")] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster that sees the same files.")
    ] = None,
    config: Config = None,
    **flags: Any,
) -> None:
    from ..offline.cohort import run_cohort

    table = one_file(table)
    folder = out or Path("runs", table.stem)
    failures = run_cohort(table, folder, layers(config, flags), jobs, scheduler, console.say, console.warn)
    console.say(f"Tables and report: {folder}")
    if failures:
        console.complain(
            f"Left out, for the reasons above: {', '.join(failures)}. Mend that, and run the same command again."
        )
        raise typer.Exit(console.BAD_INPUT if all(failures.values()) else console.FAILURE)

"""The output that publishes labels, the summary and a status over MQTT. Its thread reconnects after an outage."""

import asyncio
import contextlib
import logging
import os
import ssl
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

import aiomqtt

from ...core.errors import InputError
from ...core.notices import Notice, good_news
from ...core.results import EarlyVerdict, TrialResult
from ...core.settings import Settings
from ...core.summary import Summary
from ..recording.text import early_json, label_json, printable, to_json
from ..staging.gate import StageRow
from .output import Output, RunInfo
from .summary_sizer import SummarySizer

_FIRST_RETRY, _LONGEST_RETRY = 0.25, 4.0  # seconds between two attempts to connect
_TIMEOUT = 5.0  # seconds to wait for an answer from the broker, and for progress at the end of a run
_KEEPALIVE = 10  # seconds
_STAGE_HOLDS = 1.0  # seconds after which a stage that could not be sent is dropped
_LARGE_LABEL = 2000  # bytes; a smaller label is never dropped as too large for the broker
_LIVE_DEADLINE, _REPLAY_DEADLINE = 20.0, 300.0  # seconds for closing; a replay can be far ahead of its broker
_REFUSALS = 2  # if the broker hangs up on one message this many times in a row, the message is taken to be too large
_SILENT = logging.Logger("mqtt", logging.CRITICAL + 1)  # failures reach the user as warnings


@dataclass(frozen=True)
class Broker:
    """Where to publish, as --mqtt gives it. Every topic begins with `prefix`."""

    host: str
    port: int
    prefix: str
    tls: bool

    @classmethod
    def from_url(cls, url: str) -> "Broker":
        """Parse the URL of --mqtt, or raise an InputError that says how to write it."""
        form = "Write it as mqtt://HOST:PORT/PREFIX or mqtts://HOST:PORT/PREFIX."
        try:
            parts = urlsplit(url)
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise InputError(f"The --mqtt URL has a bad host or port. {form}") from None
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or " " in parts.hostname or port == 0:
            raise InputError(f"The --mqtt URL has no mqtt:// or mqtts://, or no proper host and port. {form}")
        prefix = unquote(parts.path).strip("/") or "erpwatch"
        if set("#+?") & set(url + prefix) or prefix.startswith("$") or printable(prefix) != prefix:
            raise InputError(f"The --mqtt URL's prefix can't hold #, + or ?, or start with $. {form}")
        tls = parts.scheme == "mqtts"
        return cls(parts.hostname, port or (8883 if tls else 1883), prefix, tls)


def _explain(error: BaseException) -> str:
    """Word a connection error for the user. A refused login gets a fixed text, so that no password can be shown."""
    text = str(error)
    if isinstance(error, aiomqtt.MqttCodeError) and ("authorized" in text.lower() or "password" in text.lower()):
        return (
            "it refused the login. Check the user name and password in ERPWATCH_MQTT_USERNAME and "
            "ERPWATCH_MQTT_PASSWORD"
        )
    if "CERTIFICATE_VERIFY_FAILED" in text:
        cause = text.partition("failed: ")[2].partition(" (")[0]
        return f"its certificate is not trusted ({cause}). If it is yours, name its CA in the setting mqtt_ca_file"
    return text or type(error).__name__


async def _until_dropped(client: aiomqtt.Client) -> None:
    """Raise as soon as the connection drops. This waits for a message, although none ever comes."""
    await anext(aiter(client.messages))


class MqttOutput(Output):
    """Publishes a run's results to a broker.

    A label leaves the queue only when the broker has acknowledged it, so an outage loses none and keeps their order.
    """

    def __init__(self, settings: Settings) -> None:
        self._broker = Broker.from_url(settings.mqtt or "")
        try:
            self._tls = ssl.create_default_context(cafile=settings.mqtt_ca_file) if self._broker.tls else None
        except OSError as error:
            raise InputError(f"Can't read certificates from mqtt_ca_file {settings.mqtt_ca_file}: {error}.") from None
        self._most = settings.mqtt_queue
        self._labels: deque[TrialResult | EarlyVerdict] = deque()
        self._sending: TrialResult | EarlyVerdict | None = None
        self._summary: Summary | None = None
        self._stages: deque[tuple[float, StageRow]] = deque(maxlen=100)  # each with when it was made
        self._lock = threading.Lock()
        self._dropped = self._progress = 0  # labels that were dropped, and messages that have been dealt with
        self._refusals: Counter[str] = Counter()
        self._in_flight: str | None = None  # the topic of a message that may be too large
        self._sizer = SummarySizer(round(1000 * settings.mqtt_summary_kb))
        self._closing = False
        self._trouble: str | None = None  # why the broker can't be used, as the user was last told
        self._wake = asyncio.Event()

    def open(self, run: RunInfo) -> None:
        self._run, self._run_name = run, run.folder.resolve().name
        self._loop = asyncio.SelectorEventLoop()  # Windows' default loop can't drive paho's socket
        self._loop.set_exception_handler(lambda *_: None)
        self._task = self._loop.create_task(self._keep_connected())
        self._thread = threading.Thread(target=self._serve, name="mqtt", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with contextlib.suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    def early(self, verdict: EarlyVerdict) -> None:
        self.trial([verdict])

    def trial(self, rows: Sequence[TrialResult | EarlyVerdict]) -> None:
        with self._lock:
            self._labels.extend(rows)
            over = max(0, len(self._labels) + (self._sending is not None) - self._most)
            for _ in range(over):
                self._labels.popleft()
            self._dropped += over
        if over:
            text = f"MQTT's queue of {self._most} labels is full, so the oldest are dropped. trials.tsv has them all."
            self._run.warn(Notice("mqtt_queue_full", text))
        self._loop.call_soon_threadsafe(self._wake.set)

    def stage(self, row: StageRow) -> None:
        self._stages.append((time.monotonic(), row))
        self._loop.call_soon_threadsafe(self._wake.set)

    def summary(self, summary: Summary) -> None:
        self._summary = summary
        self._loop.call_soon_threadsafe(self._wake.set)

    def _client(self) -> aiomqtt.Client:
        return aiomqtt.Client(
            self._broker.host,
            self._broker.port,
            username=os.environ.get("ERPWATCH_MQTT_USERNAME") or None,
            password=os.environ.get("ERPWATCH_MQTT_PASSWORD") or None,
            will=aiomqtt.Will(f"{self._broker.prefix}/status", "offline", qos=1, retain=True),
            tls_context=self._tls,
            keepalive=_KEEPALIVE,
            timeout=_TIMEOUT,
            logger=_SILENT,
        )

    def _announce(self, trouble: str | None) -> None:
        """Say why the broker can't be used; or without any `trouble`, that it is back."""
        address = f"{self._broker.host}:{self._broker.port}"
        start = f"{time.strftime('%H:%M:%S')} The MQTT broker at {address}"
        if trouble:
            text = f"{start} can't be used: {trouble}. Labels are queued meanwhile."
            self._run.warn(Notice("mqtt_away", text, subject=address))
        else:
            text = f"{start} is back, and gets the queued labels."
            self._run.warn(good_news("mqtt_back", text, address, ends=["mqtt_away"]))

    async def _keep_connected(self) -> None:
        """Connect and publish until the run closes. After a failure, warn the user and connect again."""
        retry = _FIRST_RETRY
        while True:
            try:
                async with self._client() as client, asyncio.TaskGroup() as tasks:
                    watcher = tasks.create_task(_until_dropped(client))
                    await self._publish(client, "status", "online", retain=True)
                    if self._trouble:
                        self._announce(None)
                    self._trouble, retry = None, _FIRST_RETRY
                    await self._send(client)
                    await self._publish(client, "status", "offline", retain=True)
                    watcher.cancel()
                return
            except Exception as error:
                trouble = _explain(error.exceptions[0] if isinstance(error, ExceptionGroup) else error)
            topic, self._in_flight = self._in_flight, None
            if topic:  # a broker says that a message is too large only by hanging up
                self._refusals[topic] += 1
                if self._refusals[topic] >= _REFUSALS:
                    self._handle_too_large(topic)
                continue
            self._refusals.clear()
            if trouble != self._trouble:
                self._announce(trouble)
            self._trouble = trouble
            await asyncio.sleep(retry)
            retry = min(2 * retry, _LONGEST_RETRY)

    def _handle_too_large(self, topic: str) -> None:
        """Shorten the summary, or drop the label, that the broker keeps refusing."""
        self._refusals[topic], self._progress = 0, self._progress + 1
        if topic == "summary":
            text = (
                f"The MQTT broker refuses a summary of {self._sizer.refuse() / 1000:.1f} kB, so it gets a shorter one, "
                "or none. Labels go on, and summary.json is whole."
            )
            self._run.warn(Notice("mqtt_summary_refused", text))
        else:
            with self._lock:
                self._sending, self._dropped = None, self._dropped + 1

    async def _publish(self, client: aiomqtt.Client, topic: str, payload: str, retain: bool = False) -> None:
        self._in_flight = topic if topic == "summary" or len(payload) > _LARGE_LABEL else None
        await client.publish(f"{self._broker.prefix}/{topic}", payload, qos=1, retain=retain)
        if topic != "status":
            self._in_flight, self._refusals[topic], self._progress = None, 0, self._progress + 1

    async def _send(self, client: aiomqtt.Client) -> None:
        """Publish the queued labels, and the latest summary when none waits. Returns when all is sent after `close`."""
        published = None  # a broker that restarts has forgotten the summary, so each connection sends it anew
        while True:
            self._wake.clear()
            closing = self._closing
            with self._lock:
                if self._sending is None and self._labels:
                    self._sending = self._labels.popleft()
            if self._stages:  # an old "stimulate" must never arrive, so neither we nor the broker keep it (QoS 0)
                made, row = self._stages.popleft()
                if time.monotonic() - made <= _STAGE_HOLDS:
                    await client.publish(f"{self._broker.prefix}/stage", to_json(row.cells | {"run": self._run_name}))
            elif isinstance(self._sending, EarlyVerdict):
                await self._publish(client, "early", early_json(self._sending, self._run_name))
                self._sending = None
            elif self._sending:
                await self._publish(client, "trial", label_json(self._sending, self._run_name))
                self._sending = None
            elif self._summary is not published:
                published = self._summary
                if payload := self._sizer.payload(published, self._run.tell):
                    await self._publish(client, "summary", payload, retain=True)
            elif closing:
                return
            else:
                await self._wake.wait()

    def close(self) -> None:
        """Wait for the queue to empty while the broker makes progress. Then report the labels that it never got."""
        self._closing = True
        self._loop.call_soon_threadsafe(self._wake.set)
        deadline = time.monotonic() + (_LIVE_DEADLINE if self._run.total_samples is None else _REPLAY_DEADLINE)
        progress = None
        while self._thread.is_alive() and progress != self._progress and (left := deadline - time.monotonic()) > 0:
            progress = self._progress
            self._thread.join(min(_TIMEOUT, left))
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(1)
        if missing := self._dropped + len(self._labels) + (self._sending is not None):
            text = f"{missing} labels were dropped and never reached the MQTT broker. trials.tsv has them all."
            self._run.warn(Notice("mqtt_labels_dropped", text))

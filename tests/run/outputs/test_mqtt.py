"""Labels over a real broker."""

import json
import os
import time

import numpy as np
import psutil
import pytest
import trustme
from brokers import MOSQUITTO, Subscriber
from helpers import NOISE, RATE, codes_of, in_a_process, raw_of, refusal, signal, table, text_of, wait_until

from erpwatch.core import InputError
from erpwatch.offline import replay
from erpwatch.run.outputs import mqtt

ONSETS = np.arange(2, 12, 2) * RATE
PASSWORD = "s3cret-of-the-lab"


def test_a_subscriber_gets_every_row_in_order_and_a_late_one_the_summary(broker, tmp_path):
    subscriber = Subscriber(broker.start())
    replay(NOISE, out=tmp_path / "run", final=False, channel=["Cz", "Pz"], mqtt=broker.url)
    wait_until(lambda: subscriber.on("status") == ["online", "offline"])
    rows = table(tmp_path / "run/trials.tsv")
    expected = [row | {"run": "run"} for row in rows.astype(object).where(rows.notna(), None).to_dict("records")]
    assert subscriber.labels() == [pytest.approx(row) for row in expected]
    late = Subscriber(broker)
    wait_until(lambda: late.on("summary") and late.on("status") == ["offline"])
    assert json.loads(late.on("summary")[0])["conditions"]["tone"]["trials"] == 98


def test_early_verdicts_come_ahead_of_their_rows_with_the_same_numbers(broker):
    subscriber, onsets = Subscriber(broker.start()), np.arange(2, 62, 2) * RATE
    raw = raw_of(signal(64, onsets[::2]), ["Cz", "Pz"], list(zip(onsets, "ab" * 15, strict=True)))
    replay(raw, final=False, early=True, contrast="a-b", component="P3:200:400", mqtt=broker.url)
    wait_until(lambda: "offline" in subscriber.on("status"))
    topics = [message.topic.split("/")[-1] for message in subscriber.messages]
    assert [topic for topic in topics if topic in ("early", "trial")] == ["early", "trial"] * 30
    same = ["run", "onset", "sample", "condition", "component", "matched_p", "matched_evidence"]
    for verdict, label in zip(map(json.loads, subscriber.on("early")), subscriber.labels(), strict=True):
        assert list(verdict) == [*same, "contrasts", "level"]
        assert all(verdict[key] == label[key] for key in same)
    assert verdict["matched_p"] > 0
    assert verdict["contrasts"]["a-b"]["p"] > 0.05


def test_markers_stay_text_and_never_reach_a_topic(broker):
    subscriber, codes = Subscriber(broker.start()), ["a/b", "#", "+", "<b>x</b>", "\x1b[2J"]
    replay(raw_of(signal(12), ["Cz", "Pz"], list(zip(ONSETS, codes, strict=True))), mqtt=broker.url)
    wait_until(lambda: "offline" in subscriber.on("status"))
    assert [label["condition"] for label in subscriber.labels()] == codes
    assert {message.topic for message in subscriber.messages} == {
        f"lab/rig1/{end}" for end in ("trial", "summary", "status")
    }


def test_a_summary_that_is_too_large_is_cut_down_and_costs_no_label(broker, tmp_path):
    broker.most_bytes = 3000
    subscriber = Subscriber(broker.start())
    replay(NOISE, final=False, mqtt=broker.url, out=tmp_path / "run", **({} if MOSQUITTO else {"mqtt_summary_kb": 3}))
    wait_until(lambda: len({label["trial"] for label in subscriber.labels()}) >= 98)
    late = Subscriber(broker)
    summary = json.loads(wait_until(lambda: late.on("summary"))[-1])  # the last one is retained
    assert {label["trial"] for label in subscriber.labels()} == set(range(1, 99))
    assert summary["omitted"]
    assert summary["conditions"]["tone"]["trials"] == 98
    assert ("mqtt_summary_refused" in codes_of(tmp_path / "run")) == bool(MOSQUITTO)


def test_a_summary_of_many_conditions_fits_the_usual_limit_and_keeps_its_figures(broker):
    subscriber, onsets = Subscriber(broker.start()), np.arange(2, 62) * RATE
    raw = raw_of(signal(64, onsets, 3), ["Fz", "Cz", "Pz"], [(o, f"c{o // RATE % 4}") for o in onsets])
    whole = replay(raw, final=False, mqtt=broker.url, channel=raw.ch_names).summary
    wait_until(lambda: "offline" in subscriber.on("status"))
    sent = subscriber.on("summary")[-1]
    assert len(sent) < 128_000 < len(json.dumps(whole))
    assert json.loads(sent)["conditions"]["c3"]["components"][0]["peak_uv"] == pytest.approx(
        whole["conditions"]["c3"]["components"][0]["peak_uv"]
    )


def bring_back(broker, rig):
    """erpwatch is held meanwhile, so that the subscriber is there first."""
    psutil.Process(rig.process.pid).suspend()
    subscriber = Subscriber(broker.start())
    psutil.Process(rig.process.pid).resume()
    return subscriber


@pytest.mark.slow
def test_labels_wait_for_a_broker_that_is_away_and_a_kill_turns_the_status(broker, rig):
    rig.begin("--mqtt", broker.url)
    rig.send(signal(12), ONSETS)
    rig.wait_for("[mqtt_away]")
    rig.wait_for_rows(5)
    first = bring_back(broker, rig)
    wait_until(lambda: len(first.labels()) == 5)
    # The summary is sent only when the last label has been acknowledged.
    wait_until(lambda: first.messages[-1].topic.endswith("/summary"))
    broker.stop()
    outage_ends = time.monotonic() + 10  # long enough for the delay between attempts to reach its limit
    rig.send(signal(12), ONSETS + 12 * RATE, first=12 * RATE)
    rig.wait_for_rows(10)
    time.sleep(max(0, outage_ends - time.monotonic()))
    second = bring_back(broker, rig)
    wait_until(lambda: len(second.labels()) == 5)
    assert [label["trial"] for label in first.labels() + second.labels()] == list(range(1, 11))
    rig.wait_for("[mqtt_back]", times=2)
    assert rig.said().count("[mqtt_back]") == 2
    rig.process.kill()
    wait_until(lambda: second.on("status") == ["online", "offline"])


def test_dropped_labels_are_counted_and_the_table_has_them_all(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "_TIMEOUT", 0.2)  # the broker is never started, so waiting for it gains nothing
    replay(NOISE, out=tmp_path / "run", final=False, mqtt=broker.url, mqtt_queue=10)
    assert len(table(tmp_path / "run/trials.tsv")) == 98
    assert "mqtt_queue_full" in codes_of(tmp_path / "run")
    assert "98 " in text_of(tmp_path / "run", "mqtt_labels_dropped")


@pytest.mark.slow
@pytest.mark.parametrize("right", [False, True])
def test_a_wrong_password_is_explained_and_no_password_is_written_anywhere(broker, tmp_path, right):
    broker.start(login=("me", PASSWORD if right else "another"))
    login = os.environ | {"ERPWATCH_MQTT_USERNAME": "me", "ERPWATCH_MQTT_PASSWORD": PASSWORD}
    done = in_a_process("replay", NOISE, "--mqtt", broker.url, "--no-final", "--out", tmp_path / "run", env=login)
    assert done.stderr == "" if right else "ERPWATCH_MQTT_PASSWORD" in done.stderr
    assert PASSWORD not in done.stdout + done.stderr + "".join(
        p.read_text("utf-8") for p in (tmp_path / "run").iterdir()
    )


@pytest.mark.slow
def test_a_certificate_must_be_trusted(broker, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
    url = broker.start(certificate=tmp_path / "broker.pem").url.replace("mqtt:", "mqtts:")
    assert "certificate" in text_of(replay(NOISE, mqtt=url).summary, "mqtt_away")
    assert replay(NOISE, mqtt=url, mqtt_ca_file=tmp_path / "ca.pem").summary["warnings"] == []


@pytest.mark.parametrize(
    "url", ["127.0.0.1:1883", "mqtt://", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1/a/#", "mqtt://127.0.0.1/+", ""]
)
def test_a_malformed_url_is_refused(url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT/PREFIX"):
        replay(NOISE, mqtt=url)


def test_a_password_in_the_url_is_refused_without_being_repeated(tmp_path):
    message = refusal("replay", NOISE, "--mqtt", f"mqtt://me:{PASSWORD}@127.0.0.1", "--out", tmp_path)
    assert "ERPWATCH_MQTT_PASSWORD" in message
    assert PASSWORD not in message

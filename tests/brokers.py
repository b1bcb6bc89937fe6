"""A real MQTT broker on a free loopback port: Mosquitto, or amqtt where that isn't installed."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading

import paho.mqtt.client as paho
from helpers import free_port, wait_until

MOSQUITTO = (
    shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if "ERPWATCH_TEST_AMQTT" not in os.environ
    else None
)
AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker

async def main():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


class Broker:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.most_bytes = None  # of a packet; Mosquitto only
        self.url = f"mqtt://127.0.0.1:{self.port}/lab/rig1"

    def _mosquitto(self, login, certificate):
        lines = [
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(not login).lower()}",
            "max_queued_messages 0",
        ]
        lines += ["user root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        lines += [f"max_packet_size {self.most_bytes}"] if self.most_bytes else []
        lines += [f"certfile {certificate}", f"keyfile {certificate}"] if certificate else []
        if login:
            subprocess.run(["mosquitto_passwd", "-b", "-c", self.folder / "logins", *login], check=True)
            lines.append(f"password_file {self.folder / 'logins'}")
        (self.folder / "broker.conf").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return [MOSQUITTO, "-c", self.folder / "broker.conf"]

    def _amqtt(self, login, certificate):
        listener = {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}
        listener |= {"ssl": True, "certfile": str(certificate), "keyfile": str(certificate)} if certificate else {}
        plugin = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if login:
            from argon2 import PasswordHasher

            (self.folder / "logins").write_text(f"{login[0]}:{PasswordHasher().hash(login[1])}\n", encoding="utf-8")
            plugin = {"amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(self.folder / "logins")}}
        return [sys.executable, "-c", AMQTT, json.dumps({"listeners": {"default": listener}, "plugins": plugin})]

    def start(self, login=None, certificate=None):
        command = (self._mosquitto if MOSQUITTO else self._amqtt)(login, certificate)
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(self._answers)
        return self

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Subscriber:
    def __init__(self, broker):
        self.messages, subscribed = [], threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_connect = lambda client, *_: client.subscribe("lab/#", qos=1)
        self.client.on_disconnect = lambda client, *_: client.disconnect()
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        assert subscribed.wait(60)

    def on(self, topic):
        return [message.payload.decode() for message in self.messages if message.topic == f"lab/rig1/{topic}"]

    def labels(self):
        return [json.loads(text) for text in self.on("trial")]

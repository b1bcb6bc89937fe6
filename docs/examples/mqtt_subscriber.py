"""Print the labels of `erpwatch live --mqtt mqtt://HOST:PORT`: python mqtt_subscriber.py HOST PORT"""

import asyncio
import json
import sys

import aiomqtt


async def main(host, port):
    async with aiomqtt.Client(host, int(port)) as client:
        await client.subscribe("erpwatch/trial", qos=1)
        print("listening", flush=True)
        async for message in client.messages:
            label = json.loads(message.payload)
            print(label["trial"], label["component"], label["label"], flush=True)


asyncio.SelectorEventLoop().run_until_complete(main(*sys.argv[1:]))  # Windows' default loop can't drive aiomqtt

"""Drives a headless Chromium over its debugging pipe, with real key presses and clicks. It opens local files only."""

import base64
import json
import os
import select
import shutil
import subprocess

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--remote-debugging-pipe",
]
PATIENCE = 120  # seconds for one answer, on a busy machine


def find():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


class Browser:
    """`errors` collects the pages' exceptions and logged errors, and `requests` the addresses that they asked for."""

    def __init__(self, profile, width=1400, height=900):
        (their_input, self._output), (self._input, their_output) = os.pipe(), os.pipe()
        as_root = ["--no-sandbox"] * (os.geteuid() == 0)
        # Chromium reads descriptor 3, and writes to 4.
        self._process = subprocess.Popen(
            [
                "sh",
                "-c",
                'exec "$@" 3<&0 4>&1 </dev/null >/dev/null',
                "sh",
                find(),
                *FLAGS,
                *as_root,
                f"--user-data-dir={profile}",
            ],
            stdin=their_input,
            stdout=their_output,
            stderr=subprocess.DEVNULL,
        )
        os.close(their_input)
        os.close(their_output)
        self._unread, self._sent, self._session, self._loaded = b"", 0, {}, False
        self.errors, self.requests = [], []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")
        self.resize(width, height)

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._input], [], [], PATIENCE)[0], "Chromium does not answer"
            chunk = os.read(self._input, 1 << 20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        event, details = message.get("method"), message.get("params")
        self._loaded |= event == "Page.loadEventFired"
        if event == "Runtime.exceptionThrown" or (event == "Log.entryAdded" and details["entry"]["level"] == "error"):
            self.errors.append(details)
        if event == "Network.requestWillBeSent":
            self.requests.append(details["request"]["url"])
        return message

    def send(self, method, **params):
        self._sent += 1
        os.write(
            self._output,
            json.dumps({"id": self._sent, "method": method, "params": params, **self._session}).encode() + b"\0",
        )
        while (message := self._receive()).get("id") != self._sent:
            pass
        assert "error" not in message, message
        return message["result"]

    def resize(self, width, height):
        self.send("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def open(self, file, fragment=""):
        self.errors, self.requests, self._loaded = [], [], False
        self.send("Page.navigate", url=file.as_uri() + fragment)
        while not self._loaded:
            self._receive()

    def run(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        return self.run(f"[...document.querySelectorAll({selector!r})].map((node) => node.textContent)")

    def press(self, *keys):
        for key in keys:
            for kind in ("keyDown", "keyUp"):
                self.send("Input.dispatchKeyEvent", type=kind, key=key)

    def click(self, selector):
        box = self.run(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.send("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **middle)

    def screenshot(self, file):
        file.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))

    def close(self):
        """Chromium ends when its pipe is closed."""
        os.close(self._output)
        try:
            self._process.wait(PATIENCE)
        finally:
            self._process.kill()
            os.close(self._input)

"""A real broker, and its own command-line clients."""

import getpass
import json
import socket
import subprocess

from tests.support import require, spare_port, wait_until


class Subscriber:
    """mosquitto_sub. Its session outlives a lost connection, and it reconnects by itself."""

    def __init__(self, port, path):
        self._path = path
        command = [require("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", "#", "-v"]
        with path.open("w") as file:
            self.process = subprocess.Popen(
                [*command, "-q", "1", "-c", "-i", path.stem], stdout=file
            )

    def on(self, topic_end):
        pairs = (line.split(" ", 1) for line in self._path.read_text().split("\n")[:-1])
        return [json.loads(text) for topic, text in pairs if topic.endswith(topic_end)]

    def close(self):
        self.process.kill()
        self.process.wait()


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder):
        folder.mkdir()
        self.folder = folder
        self.port = spare_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._process = None
        self._subscribers = []

    def start(self, more_settings=""):
        (self.folder / "conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nlog_dest none\n"
            f"persistence true\npersistence_location {self.folder}/\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more_settings}"
        )
        self._process = subprocess.Popen([require("mosquitto"), "-c", self.folder / "conf"])
        wait_until(lambda: accepts(self.port))

    def stop(self):
        if self._process is not None:
            self._process.terminate()
            self._process.wait()

    def publish(self, topic, text, *flags):
        command = [require("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(self.port), "-q", "1"]
        subprocess.run([*command, "-t", topic, "-m", text, *flags], check=True)

    def subscribe(self):
        """Returns once the subscription holds."""
        self.publish("probe", "{}", "--retain")
        subscriber = Subscriber(self.port, self.folder / f"sub{len(self._subscribers)}.txt")
        self._subscribers.append(subscriber)
        wait_until(lambda: subscriber.on("probe"))
        return subscriber

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()

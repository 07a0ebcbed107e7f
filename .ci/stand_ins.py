"""Builds stand-ins for the official Python and Mosquitto images, from this machine's own files.

With them the Docker tests need no image registry. Prints the variables that select them.
"""

import fcntl
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

REQUIREMENTS = Path(__file__).parent.parent / "compose" / "requirements.txt"
PATH = "/usr/local/bin:/usr/bin:/bin"
# Bytecode is left out as in the official image, and the rest to keep this quick.
UNWANTED = re.compile(
    r"__pycache__|test|idlelib|tkinter|_tkinter.*|turtledemo|lib2to3|ensurepip|config-.*|"
    r"site-packages|EXTERNALLY-MANAGED|sitecustomize\.py"
)


class FileSystem:
    def __init__(self, archive: tarfile.TarFile) -> None:
        self._archive = archive
        self._names = {"/"}
        self._entry("/tmp", tarfile.DIRTYPE, 0o1777)
        self.write("/etc/passwd", "root:x:0:0::/:/bin/sh\nmosquitto:x:1883:1883::/:/bin/sh\n")
        self.write("/etc/group", "root:x:0:\nmosquitto:x:1883:\n")
        self.write("/etc/nsswitch.conf", "hosts: files dns\n")
        self.programs("sh", "chmod", "chown", "mkdir", "rm")

    def _entry(self, name: str, kind: bytes, mode: int, data: bytes = b"", link: str = "") -> None:
        if name in self._names:
            return
        self._entry(os.path.dirname(name), tarfile.DIRTYPE, 0o755)
        self._names.add(name)
        entry = tarfile.TarInfo(name.lstrip("/"))
        entry.type, entry.mode, entry.size, entry.linkname = kind, mode, len(data), link
        self._archive.addfile(entry, io.BytesIO(data))

    def write(self, name: str, text: str) -> None:
        self._entry(name, tarfile.REGTYPE, 0o644, text.encode())

    def link(self, name: str, target: str) -> None:
        self._entry(name, tarfile.SYMTYPE, 0o777, link=target)

    def copy(self, source: Path, name: str | None = None) -> None:
        """A file with the libraries that it loads, or a folder."""
        name = os.path.normpath(name or source)
        if source.is_dir():
            for child in sorted(source.iterdir()):
                if not UNWANTED.fullmatch(child.name):
                    self.copy(child, f"{name}/{child.name}")
        elif source.exists() and name not in self._names:
            data = source.read_bytes()
            self._entry(name, tarfile.REGTYPE, 0o755, data)
            if data.startswith(b"\x7fELF"):
                needs = subprocess.run(["ldd", source], capture_output=True, text=True).stdout
                for library in re.findall(r"(/\S+) \(0x", needs):
                    self.copy(Path(library))

    def programs(self, *names: str) -> None:
        for name in names:
            found = shutil.which(name, path=f"{PATH}:/usr/sbin") or sys.exit(f"install {name}")
            self.copy(Path(found), f"/bin/{name}")

    def libraries(self, *names: str) -> None:
        for name in names:
            self.copy(Path("/lib", sysconfig.get_config_var("MULTIARCH"), name))


def python(files: FileSystem) -> None:
    interpreter, library = Path(sys.executable).resolve(), Path(os.__file__).parent
    files.copy(interpreter)
    files.link("/usr/local/bin/python", str(interpreter))
    files.copy(library)
    files.libraries("libstdc++.so.6", "libpthread.so.0", "librt.so.1", "libdl.so.2")  # for wheels
    pip = find_spec("pip") or sys.exit("this Python has no pip")
    files.copy(Path(pip.origin).parent, f"{library}/pip")
    with tempfile.TemporaryDirectory() as wheels:
        download = ["pip", "download", "--quiet", "--only-binary", ":all:", "--dest", wheels]
        subprocess.run([sys.executable, "-m", *download, "-r", REQUIREMENTS], check=True)
        files.copy(Path(wheels), "/wheels")
    files.write("/etc/pip.conf", "[global]\nno-index = true\nfind-links = /wheels\n")


def mosquitto(files: FileSystem) -> None:
    files.programs("mosquitto", "mosquitto_pub", "mosquitto_sub")
    files.write("/mosquitto-no-auth.conf", "listener 1883\nallow_anonymous true\n")


def build(fill: Callable[[FileSystem], None]) -> str:
    recipe = Path(__file__).read_bytes() + REQUIREMENTS.read_bytes() + sys.version.encode()
    tag = f"wsnemu-stand-in-{fill.__name__}:{hashlib.sha256(recipe).hexdigest()[:12]}"
    if subprocess.run(["docker", "image", "inspect", tag], capture_output=True).returncode:
        with tempfile.NamedTemporaryFile() as file:
            with tarfile.open(file.name, "w") as archive:
                fill(FileSystem(archive))
            changes = ["-c", f"ENV PATH={PATH}", "-c", "LABEL wsnemu.image=stand-in"]
            subprocess.run(
                ["docker", "import", *changes, file.name, tag], check=True, stdout=sys.stderr
            )
    return tag


if __name__ == "__main__":
    with open(__file__) as lock:  # test workers may ask at the same time
        fcntl.flock(lock, fcntl.LOCK_EX)
        print(f"WSNEMU_BASE_IMAGE={build(python)}\nWSNEMU_MOSQUITTO_IMAGE={build(mosquitto)}")

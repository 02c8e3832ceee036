"""Java's `ZipInputStream`, which is what receivers open our zips with."""

import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tests.support.needs import program


class JavaRefusedError(Exception):
    pass


@contextmanager
def zip_reader():
    """A function from a zip's path to its members' (name, size). One JVM serves every call."""
    program("javac")  # running a source file takes a JDK
    source = Path(__file__).with_name("ReadZips.java")
    command = [program("java"), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", source]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as java:
        try:
            yield partial(_read, java)
        finally:
            java.kill()


def _read(java, path):
    print(path, file=java.stdin, flush=True)
    members = []
    while (line := java.stdout.readline()) != "end\n":
        if not line[:1].isdigit():
            raise JavaRefusedError(line or "the JVM has ended")
        size, name = line.split()
        members.append((bytes.fromhex(name).decode(), int(size)))
    return members

"""Run by sshd between the SSH channel and OpenSSH's sftp-server, to break the exchange request by request.

    sftp_relay.py FOLDER SFTP-SERVER ARGUMENT...

FOLDER/fault holds one of "before N", "after N", "mute-at TYPE", "hold-writes N" and "short". A fault that
strikes creates FOLDER/reached.
"""

import itertools
import os
import struct
import sys

WRITE = 6


def packet(stream):
    head = stream.read(4)
    return head and stream.read(struct.unpack(">I", head)[0])


def send(stream, body):
    stream.write(struct.pack(">I", len(body)) + body)
    stream.flush()


def without_last_byte(write):
    """Type, id, handle, offset, data."""
    data_at = 9 + struct.unpack(">I", write[5:9])[0] + 8
    data = write[data_at + 4 : -1]
    return write[:data_at] + struct.pack(">I", len(data)) + data


def start(command):
    """Not through `subprocess`, whose import would double the cost of a login."""
    (their_input, requests), (replies, their_output) = os.pipe(), os.pipe()
    ends = [(os.POSIX_SPAWN_DUP2, their_input, 0), (os.POSIX_SPAWN_DUP2, their_output, 1)]
    os.posix_spawn(command[0], command, os.environ, file_actions=ends)
    os.close(their_output)
    return os.fdopen(requests, "wb"), os.fdopen(replies, "rb")


def relay(fault, number, command, reached):
    requests, replies = start(command)
    held = []
    for step in itertools.count():
        request = packet(sys.stdin.buffer)
        if not request:
            break
        if (fault, number) == ("before", step):
            reached()
            break
        if (fault, number) == ("mute-at", request[0]):
            reached()
            sys.stdin.buffer.read()
            break
        send(requests, without_last_byte(request) if fault == "short" and request[0] == WRITE else request)
        held.append(packet(replies))
        if (fault, number) == ("after", step):
            reached()
            break
        if fault == "hold-writes" and request[0] == WRITE:
            if len(held) < number:
                continue
            reached()
            fault = None
        while held:
            send(sys.stdout.buffer, held.pop(0))


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    with os.fdopen(os.open("fault", os.O_RDONLY)) as file:
        kind, _, which = file.read().partition(" ")
    relay(kind, int(which or 0), sys.argv[2:], lambda: os.close(os.open("reached", os.O_CREAT)))

"""Reads FRR's daemons over the sockets that vtysh uses, since vtysh takes long to start.

`python -SI vty.py PID COMMAND... -c LINE...` goes in front of a vtysh command. It answers `show`
commands itself, with the daemons' own output, and leaves all others to the real vtysh.
"""

import _socket  # `socket` would double the time that this program takes.
import posix
import sys


def show(pid, line):
    """`pid` is any process that has the router's mounts."""
    daemon = "zebra"
    if line.startswith("show ip ospf"):
        daemon = "ospfd"
    elif line.startswith("show isis"):
        daemon = "isisd"
    answer, vty = b"", _socket.socket(_socket.AF_UNIX)
    try:
        vty.settimeout(30)
        assert vty.connect_ex(f"/proc/{pid}/root/run/frr/{daemon}.vty") == 0, f"no {daemon} listens"
        vty.sendall(line.encode() + b"\0")
        while answer[-4:-1] != b"\0\0\0":  # The exit status follows.
            more = vty.recv(1 << 20)
            assert more, f"{daemon} hung up"
            answer += more
    finally:
        vty.close()
    assert answer[-1] == 0, answer
    return answer[:-4].decode()


def main(pid, *command):
    lines = command[command.index("-c") + 1 :: 2]
    if not all(line.startswith("show ") for line in lines):
        posix.execv("/usr/bin/env", ["env", *command])
    sys.stdout.write("".join(show(pid, line) for line in lines))


if __name__ == "__main__":
    main(*sys.argv[1:])

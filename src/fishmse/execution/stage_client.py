"""A rule's command: `python -I -S stage_client.py STAGE FOLDER CORES`.

It asks the run's stage server to do the work. Where there is none, as in a job on another host, it
becomes a process for that one stage. It is run as a file and imports next to nothing, to start at once.
"""

import os
import socket
import sys

SERVER_VARIABLE = "FISHMSE_SERVER"  # the path of the server's socket


def main(stage: str, folder: str, cores: str) -> int:
    with socket.socket(socket.AF_UNIX) as line:
        try:
            line.connect(os.environ[SERVER_VARIABLE])
        except (KeyError, OSError):
            os.execv(sys.executable, [sys.executable, "-m", "fishmse.stages", stage, folder, cores])
        line.sendall(f"{stage} {cores}\n".encode())
        return int(line.recv(1) or 1)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

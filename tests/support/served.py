"""labkit commands as processes of their own."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

DEADLINE_S = 120


@contextmanager
def labkit_process(*arguments):
    command = [sys.executable, "-m", "labkit", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def served_bench(bench, written, speed):
    """`labkit sim BENCH`, which has written the bench file that reaches it."""
    with labkit_process("sim", bench, "--write", written, "--speed", speed, "--json") as process:
        line = process.stdout.readline()
        assert "error" not in json.loads(line), line
        yield process


def wait_for(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not condition():
        assert time.monotonic() < deadline_s, "the wait ran out"
        time.sleep(0.01)

"""Helper processes on this machine, each doing one task at a time.

The standard library's pools would import a user's script again, and so run it.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import IO, Any

from popaccounts.assets.storage.threads import all_cores
from popaccounts.pipelines.tuning import tune_process

MOST_HELPERS = 7
_WORK = "popaccounts.pipelines.running.runs"
_SECONDS_BETWEEN_LOOKS = 0.1
forked: list["Helper"] = []


class Gone(Exception):
    """The helper has died."""


@dataclass(frozen=True, eq=False)
class Helper:
    tasks: IO[bytes]
    answers: IO[bytes]
    kill: Callable[[], object]

    def is_ready(self) -> bool:
        """Waits until it is."""
        with suppress(OSError, ValueError):
            return bool(self.answers.read(1))
        return False

    def answer(self, task: Callable[[], Any]) -> list[Any]:
        """The result alone in a list, or an empty one after a fault."""
        try:
            self.tasks.write(pickle.dumps(task))
            self.tasks.flush()
            return list(pickle.load(self.answers))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise Gone from None

    def stop(self) -> None:
        self.kill()
        for pipe in (self.tasks, self.answers):
            with suppress(OSError):
                pipe.close()


def started() -> Helper:
    """One that must first import the product."""
    command = [sys.executable, "-P", "-m", __name__]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout

    def kill() -> None:
        process.kill()
        process.wait()

    return Helper(process.stdin, process.stdout, kill)


@contextmanager
def forking_helpers() -> Iterator[None]:
    """Import the product, and copy this process, which costs nothing. That is safe only on Linux,
    and before any library has started a thread."""
    is_safe = sys.platform == "linux" and not {"pyarrow", "duckdb"} & sys.modules.keys()
    import_module(_WORK)
    own = []
    for _ in range(min(all_cores() - 1, MOST_HELPERS)) if is_safe else ():
        with suppress(OSError):
            own.append(_fork())
    forked.extend(own)
    try:
        yield
    finally:
        forked.clear()
        for helper in own:
            helper.stop()


def _fork() -> Helper:
    tasks, answers = os.pipe(), os.pipe()
    run = os.getpid()
    if not (child := os.fork()):
        try:
            os.close(tasks[1])
            os.close(answers[0])
            _serve(os.fdopen(tasks[0], "rb"), os.fdopen(answers[1], "wb"), run)
        finally:
            os._exit(0)
    os.close(tasks[0])
    os.close(answers[1])
    living = [child]

    def kill() -> None:
        while living:
            os.kill(child, signal.SIGKILL)
            os.waitpid(living.pop(), 0)

    return Helper(os.fdopen(tasks[1], "wb"), os.fdopen(answers[0], "rb"), kill)


def _serve(tasks: IO[bytes], answers: IO[bytes], run: int) -> None:
    threading.Thread(target=_end_with, args=[run], daemon=True).start()
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        answers.write(b"!")
        while True:
            answers.flush()
            task = pickle.load(tasks)
            answer = pickle.dumps([])
            with suppress(Exception):
                answer = pickle.dumps([task()])
            answers.write(answer)


def _end_with(run: int) -> None:
    """After a kill, the next run may have the output folder by the time that a task is done."""
    while os.getppid() == run:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _main() -> None:
    run = os.getppid()
    tune_process()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    import_module(_WORK)
    _serve(sys.stdin.buffer, answers, run)


if __name__ == "__main__":
    _main()

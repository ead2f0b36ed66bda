"""Runs a study again and again, each time in a child that is killed or runs out of room.

A script, so that the slow imports are made once and each child is a fork. It prints, for each
attempt, how it ended and a hash of the tables that a reader then sees.
"""

import json
import os
import resource
import signal
import sys
from itertools import count

import great_expectations  # noqa: F401

import popaccounts.pipelines.execution  # noqa: F401
from popaccounts.assets.store import file_digest
from popaccounts.pipelines import InputError, load, run


def seen(study):
    edition = load(study)._edition
    return [file_digest(edition.file(name)) for name in edition.tables if name != "checks"]


def attempt(study, hinder, history):
    if not (child := os.fork()):
        status = 1
        try:
            hinder()
            run(study, history=history)
            status = 0
        except InputError as error:
            status = 2 if "no room" in str(error) else 3
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    print(json.dumps([status, seen(study)]), flush=True)
    return status


def killed_at(rename):
    renames = count(1)

    def hook(event, _):
        if event == "os.rename" and next(renames) == rename:
            os.kill(os.getpid(), signal.SIGKILL)

    return lambda: sys.addaudithook(hook)


def limited_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


if __name__ == "__main__":
    study, fault = sys.argv[1:]
    if fault == "kill":
        # Each attempt takes up where the last was killed, so the kills fall all along the run.
        for rename in [1, 2, 3, 2, 3, 4] * 20:
            if attempt(study, killed_at(rename), history=rename == 4) != -signal.SIGKILL:
                break
    else:
        for size in (0, 3_000, 12_000, resource.RLIM_INFINITY):
            attempt(study, limited_to(size), history=False)

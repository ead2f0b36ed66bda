"""Runs a study again and again, each time in a child that is killed or runs out of room.

A script, so that the slow imports are made once and each child is a fork. It prints, for each
attempt, how it ended and a hash of the tables that a reader then sees.
"""

import json
import os
import resource
import signal
import sys
import traceback
from itertools import count
from pathlib import Path

import great_expectations  # noqa: F401
from studies import quick_verdicts

import popaccounts.assets.report.report
import popaccounts.pipelines.graph.execution  # noqa: F401
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.pipelines import InputError, load, run


def seen(study):
    edition = load(study)._edition
    return [file_digest(edition.file(name)) for name in edition.tables if name != "checks"]


@quick_verdicts()
def attempt(study, hinder, history):
    if not (child := os.fork()):
        status = 1
        try:
            hinder()
            run(study, history=history)
            status = 0
        except InputError as error:
            status = 2 if "no room" in str(error) else 3
        except Exception:
            traceback.print_exc()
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
        # Each attempt takes up where the last was killed, and goes one rename further whenever
        # that one built nothing. So the kills fall all along the run.
        rename, built = 2, None
        for number in range(100):
            if attempt(study, killed_at(rename), history=number in (3, 9)) != -signal.SIGKILL:
                break
            before, built = built, max(map(os.path.getctime, Path(study).glob("out/work/[!.]*/*")))
            rename = rename + 1 if built == before else 2
    else:
        for size in (0, 3_000, 12_000, resource.RLIM_INFINITY):
            attempt(study, limited_to(size), history=False)

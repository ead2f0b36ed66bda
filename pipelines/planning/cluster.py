"""Spreading stages, their pieces and their checks over a Dask cluster with shared storage."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from popaccounts.assets.core.versions import software_version
from popaccounts.assets.core.workers import Workers
from popaccounts.data_contracts.errors import InputError
from popaccounts.pipelines.planning.helpers import helped
from popaccounts.pipelines.planning.spreading import Spreading

_SECONDS_TO_CONNECT = 4
_SECONDS_WITHOUT_WORKERS = 20


@contextmanager
def open_workers(address: str | None, folders: Sequence[Path]) -> Iterator[Workers]:
    """The cluster at an address, once it is found fit to use. With no address, this machine."""
    if not address:
        with helped() as workers:
            yield workers
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a cluster needs Dask", "Install the dask extra: popaccounts[dask]."
        ) from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError):
        remedy = "Start its scheduler, or correct the address, as in tcp://127.0.0.1:8786."
        raise InputError(f'no Dask cluster answers at "{address}"', remedy) from None
    with client:
        cluster = Cluster(client, address)
        cluster.refuse_unfit(folders)
        yield cluster


class Cluster(Spreading):
    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address

    def threads(self) -> int:
        with suppress(OSError):
            return sum(self.client.nthreads().values()) or 1
        return 1

    def map(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        """Results in order. Dask gives a lost worker's tasks to the others."""
        from distributed import KilledWorker

        futures = [
            self.client.submit(function, *call, pure=False)
            for call in zip(*arguments, strict=False)
        ]
        try:
            for future in futures:
                yield self._result(future)
        except KilledWorker:
            problem = f'one task has killed several workers at "{self.address}"'
            raise InputError(problem, "Give the workers more memory.") from None
        finally:
            if self.client.status == "running":
                self.client.cancel(futures)

    def _result(self, future: Any) -> Any:
        staffed = time.monotonic()
        while time.monotonic() - staffed < _SECONDS_WITHOUT_WORKERS and not future.cancelled():
            with suppress(TimeoutError):
                return future.result(timeout=1)
            with suppress(OSError):
                if self.client.status == "running" and self.client.nthreads():
                    staffed = time.monotonic()
        problem = f'the cluster at "{self.address}" has lost its scheduler or all its workers'
        raise InputError(problem, "Restart it and run again: finished partitions are kept.")

    def refuse_unfit(self, folders: Sequence[Path]) -> None:
        try:
            self.client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
            found = self.client.run(_inspect, folders)
        except TimeoutError:
            raise InputError(
                f'the cluster at "{self.address}" has no workers', "Start some."
            ) from None
        except (ImportError, RuntimeError):
            found = {"one of the workers": ("", [])}
        for worker, (code, unseen) in found.items():
            if code != software_version():
                remedy = "Install the same popaccounts and libraries on every machine."
                raise InputError(f"{worker} has other software than this machine", remedy)
            if unseen:
                remedy = "Mount the study and its outputs at the same paths on every machine."
                raise InputError(f"{worker} cannot see {unseen[0]}", remedy)


def _inspect(folders: Sequence[Path]) -> tuple[str, list[Path]]:
    return software_version(), [folder for folder in folders if not folder.exists()]

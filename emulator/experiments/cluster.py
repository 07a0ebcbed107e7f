"""Runs jobs on a Dask cluster that is already up."""

from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeVar

from node_agent.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'wsnemu[cluster]'") from None
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._client.close()

    @property
    def count(self) -> int:
        return len(self._client.nthreads())

    def as_completed(
        self, work: Callable[[Job], Outcome], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Outcome | None]]:
        """Dask itself gives a lost worker's jobs to the others."""
        import distributed

        places = {
            self._client.submit(work, job, pure=False, priority=-place): place
            for place, job in enumerate(jobs)
        }
        for future in distributed.as_completed(list(places), loop=self._client.loop):
            place = places.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = None
            except Exception as error:
                raise InputError(
                    f"the cluster could not run a job ({error!r}). Check that its scheduler is "
                    "up, and that it and each worker have this version of wsnemu installed."
                ) from None
            future.release()
            yield place, outcome

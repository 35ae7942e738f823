"""Where tasks run: in this process, or on a Dask cluster."""

import logging
import socket
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ..backend import gpu
from ..backend.errors import Misuse
from ..backend.extras import optional
from ..backend.threads import default_threads, thread_count, using_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECTING_SECONDS, _WAITING_SECONDS = 10, 120
_LEAVE_CTRL_C_TO_THE_COMMAND = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
# A worker with several threads still takes one task at a time: a task has threads of its own, may
# need most of the memory, and may be timed.
_turn = threading.Lock()
_running = threading.local()


class Workers:
    """This process."""

    @property
    def count(self) -> int:
        """How many tasks may share one machine's memory."""
        return 1

    def each(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        if_lost: Callable[[Item, Exception], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Yield each item's index and result, as it is done.

        `if_lost` stands in for a task that brought down every worker that tried it.
        """
        return enumerate(map(function, items))


HERE = Workers()


def worker_name() -> str | None:
    """Return the host and the name of the worker that runs this task, if it is on one."""
    return getattr(_running, "name", None)


class _Task:
    """Dask searches lists, tuples and dataclasses for tasks. It leaves this alone."""

    def __init__(self, function: Callable[[Item], Any], item: Item, marker: Path | None) -> None:
        self._function, self._item, self._marker = function, item, marker

    def run(self) -> Any:
        worker = optional("distributed", "dask", "--scheduler").get_worker()
        _running.name = f"{socket.gethostname()}/{worker.name}"
        if self._marker and not self._marker.exists():
            raise OSError(
                f"the worker {_running.name} does not share the folder {self._marker.parent} with "
                "this machine; write to one that every worker mounts at the same path"
            )
        # Dask sets OMP_NUM_THREADS to 1, since it expects to run a task on each of its threads.
        with _turn, using_threads(default_threads(worker.state.nthreads)):
            return self._function(self._item)


class Cluster(Workers):
    def __init__(self, distributed: Any, client: Any, marker: Path | None) -> None:
        self._distributed, self._client, self._marker = distributed, client, marker

    @property
    def count(self) -> int:
        hosts = Counter(address.rpartition(":")[0] for address in self._client.nthreads())
        return max(hosts.values(), default=1)

    def each(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        if_lost: Callable[[Item, Exception], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        tasks = [_Task(function, item, self._marker) for item in items]
        indices = {f: k for k, f in enumerate(self._client.map(_Task.run, tasks, pure=False))}
        try:
            for future in self._distributed.as_completed(indices, loop=self._client.loop):
                index = indices.pop(future)
                try:
                    yield index, future.result()
                except self._distributed.KilledWorker:
                    error = OSError("every worker that tried it died; it may need more memory")
                    if if_lost is None:
                        raise error from None
                    yield index, if_lost(items[index], error)
                except self._distributed.client.FutureCancelledError:
                    raise OSError("the connection to the scheduler was lost") from None
        finally:
            if indices and self._client.status == "running":
                self._client.cancel(list(indices))


@contextmanager
def connected(
    scheduler: str | None, on_gpus: bool = False, shared: Path | None = None
) -> Iterator[Workers]:
    """`scheduler` is None, "local", "local:N" for N workers, or an address.

    If `on_gpus`, each local worker has a GPU of its own, and by default each GPU has a worker.
    A worker on which `shared` is not this machine's folder refuses every task.
    """
    if scheduler is None:
        yield HERE
        return
    distributed = optional("distributed", "dask", "--scheduler")
    for name in ("distributed", "distributed.client"):  # they log what they recover from
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        kind, colon, count = scheduler.partition(":")
        address, marker = scheduler, None
        if kind == "local":
            if colon and not (count.isdecimal() and int(count) > 0):
                raise Misuse(f"--scheduler local:N needs a number of workers, got {count!r}")
            gpus = _own_gpus(int(count or 0)) if on_gpus else []
            workers = int(count or len(gpus) or thread_count())
            address = stack.enter_context(_local_cluster(distributed, workers, gpus))
        elif shared:
            file = tempfile.NamedTemporaryFile(prefix=".xproxbench-", dir=shared)  # noqa: SIM115
            marker = Path(stack.enter_context(file).name).absolute()
        try:
            client = distributed.Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
            stack.enter_context(client).wait_for_workers(1, _WAITING_SECONDS)
        except (OSError, ValueError, TypeError) as error:
            raise ValueError(
                f"--scheduler {scheduler} has no workers within reach: {error}"
            ) from None
        yield Cluster(distributed, client, marker)


def _own_gpus(workers: int) -> list[str]:
    """Return each worker's CUDA_VISIBLE_DEVICES. If there are too few GPUs, they take turns."""
    names = gpu.visible_gpus()
    return [names[k % len(names)] for k in range(workers or len(names))]


def _local_cluster(distributed: Any, workers: int, gpus: list[str]) -> Any:
    class Nanny(distributed.Nanny):  # type: ignore[misc]
        def __init__(self, *arguments: Any, name: int, env: dict[str, str], **others: Any) -> None:
            own = {"CUDA_VISIBLE_DEVICES": gpus[name]} if gpus else {}
            super().__init__(*arguments, name=name, env=env | own, **others)

    return distributed.LocalCluster(
        worker_class=Nanny,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        # Without a dashboard the scheduler still serves HTTP, and by default on every interface.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,  # each task checks the free memory itself
        preload=[_LEAVE_CTRL_C_TO_THE_COMMAND],
        silence_logs=logging.CRITICAL,
        env={"XPROXBENCH_THREADS": str(max(1, thread_count() // workers))},
    )

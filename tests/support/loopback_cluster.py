"""A Dask scheduler, or with its address as argument a worker, that can use only the loopback address."""

import asyncio
import os
import sys
import threading

HOST = "127.0.0.1"


def refuse_other_hosts(event, args):
    if event in ("socket.bind", "socket.connect") and isinstance(args[1], tuple) and args[1][0] != HOST:
        raise PermissionError(f"{event} to {args[1][0]}")


async def serve(address=None):
    from distributed import Scheduler, Worker

    local = {"host": HOST, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    async with Worker(address, nthreads=1, **local) if address else Scheduler(port=0, **local) as server:
        print(server.address, flush=True)
        await server.finished()


def exit_with_the_tests():
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    threading.Thread(target=exit_with_the_tests, daemon=True).start()
    asyncio.run(serve(*sys.argv[1:]))

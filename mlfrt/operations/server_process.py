"""Runs a Prefect server until standard input closes, so that it ends with its parent however that ends."""

import gc
import os
import sys
import threading
import time

_GRACE_SECONDS = 10
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at Python's default, collecting garbage takes an eighth of the start


def main(host: str, port: int) -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(
        create_app(final=True), host, port, log_level="warning", timeout_keep_alive=60, timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)

    def watch_parent() -> None:
        while os.read(0, 1):
            pass
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()
    server.run()
    os._exit(0)  # the database is closed; tearing down the interpreter would only take seconds


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))

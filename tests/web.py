"""A static web server at its plainest: no ETags, no ranges, and no listing of folders unless asked for."""

import os
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


@contextmanager
def serving(folder, *, listing=False, absent=404):
    """The folder's URL. `absent` is the status of a missing file: 403 in a bucket that cannot be listed."""

    class Handler(SimpleHTTPRequestHandler):
        def list_directory(self, path):
            return super().list_directory(path) if listing else self.send_error(404)

        def send_error(self, code, *_):
            super().send_error(absent if code == 404 else code)

        def log_message(self, *_):
            pass

    with _Server(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
            thread.join()


def without_keys(monkeypatch, endpoint, empty_folder):
    """An environment in which S3 is at `endpoint`, and no source of credentials has any or is asked."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(empty_folder / "none"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)

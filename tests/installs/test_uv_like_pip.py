from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from uv_like_pip import environment, uv


def test_uv_asks_the_index_that_pip_would(tmp_path, monkeypatch):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        settings = (
            f"[global]\nindex-url = {address}/general\n[install]\nindex-url = {address}/pip\n"
        )
        (tmp_path / "pip.conf").write_text(settings)
        monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
        monkeypatch.delenv("PIP_INDEX_URL", raising=False)
        monkeypatch.setenv("UV_DEFAULT_INDEX", f"{address}/uv")
        variables = environment() | {"no_proxy": "127.0.0.1"}
        uv("pip", "compile", "--no-cache", "-", variables=variables, input=b"six")
        server.shutdown()
    assert set(asked) == {"/pip/six/"}

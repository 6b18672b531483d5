"""A loopback server, and stand-ins for each data set in the format that its owner uses."""

import hashlib
import io
import os
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from rctv.data_scripts import _download, _source
from rctv.data_scripts.cli import main


class Server(ThreadingHTTPServer):
    """`routes` maps a path to bytes, an HTTP status, or a function of the request handler."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.routes, self.requests = {}, []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, dict(self.headers)))
        route = self.server.routes.get(self.path, 404)
        if callable(route):
            route(self)
        elif isinstance(route, int):
            self.reply(route)
        else:
            self.send_file(route)

    do_HEAD = do_POST = do_GET

    def reply(self, status, headers=None):
        self.send_response(status)
        for name, value in (headers or {"Content-Length": 0}).items():
            self.send_header(name, str(value))
        self.end_headers()

    def send_file(self, content, limit=None, ranges=True, extra=None):
        """Send `content`, honouring Range and If-Range, and hang up after `limit` bytes."""
        tag = f'"{hashlib.sha1(content).hexdigest()}"'
        resume = ranges and "Range" in self.headers and self.headers.get("If-Range", tag) == tag
        start = int(self.headers["Range"][6:-1]) if resume else 0
        if start >= len(content) and resume:
            return self.reply(416)
        headers = {"ETag": tag, "Content-Length": len(content) - start, **(extra or {})}
        if resume:
            headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
        self.reply(206 if resume else 200, headers)
        if self.command != "HEAD":
            self.wfile.write(content[start:][:limit])

    def log_message(self, *arguments):
        pass


class StandIns:
    @staticmethod
    def cube(*shape, seed=0):
        return np.random.default_rng(seed).integers(1, 4000, shape, dtype=np.uint16)

    @staticmethod
    def zip(members):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return buffer.getvalue()

    @staticmethod
    def cave(scene, cube):
        """The members of a scene's archive: 16-bit grey bands, or RGBA for an 8-bit cube."""

        def encoded(image, kind):
            buffer = io.BytesIO()
            image.save(buffer, kind)
            return buffer.getvalue()

        members = {
            f"{scene}_ms/Thumbs.db": b"\xd0\xcf\x11\xe0",
            f"{scene}_ms/{scene}_RGB.bmp": encoded(Image.new("RGB", cube.shape[1::-1]), "BMP"),
        }
        for band in range(cube.shape[2]):
            image = Image.fromarray(cube[..., band])
            image = image.convert("RGBA") if cube.dtype == np.uint8 else image
            members[f"{scene}_ms/{scene}_ms_{band + 1:02}.png"] = encoded(image, "PNG")
        return members

    @staticmethod
    def icvl(cube):
        """MATLAB 7.3: a 512-byte header, then HDF5 with every array's axes reversed."""
        arrays = {"rad": cube, "bands": np.arange(400, 701, 10)[None], "rgb": cube[..., :3] / 4095}
        buffer = io.BytesIO()
        with h5py.File(buffer, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                stored = file.create_dataset(name, data=array.T.astype(np.float64))
                stored.attrs["MATLAB_class"] = np.bytes_("double")
        header = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
        return header + buffer.getvalue()[len(header) :]

    @staticmethod
    def tiff(cube):
        buffer = io.BytesIO()
        planes = cube.astype(np.int16).transpose(2, 0, 1)
        tifffile.imwrite(
            buffer, planes, photometric="minisblack", planarconfig="separate", metadata=None
        )
        return buffer.getvalue()

    @staticmethod
    def envi(cube):
        rows, columns, bands = cube.shape
        header = (
            f"ENVI\nsamples = {columns}\nlines = {rows}\nbands = {bands}\nheader offset = 0\n"
            "file type = ENVI Standard\ndata type = 2\ninterleave = bil\nbyte order = 0\n"
        )
        return header.encode(), cube.astype("<i2").transpose(0, 2, 1).tobytes()


@pytest.fixture(scope="session")
def stand_in():
    return StandIns


@pytest.fixture
def new_server():
    started = []
    yield lambda: started.append(Server()) or started[-1]
    for server in started:
        server.stop()


@pytest.fixture
def server(new_server):
    return new_server()


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch, server):
    """An empty data folder, no token, and every address sent to the loopback server."""
    for name in [name for name in os.environ if name.startswith(("HF_", "HUGGING"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RCTV_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("RCTV_MIRROR", server.url)
    monkeypatch.setenv("HF_HOME", str(tmp_path / "huggingface"))
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("HF_HUB_DISABLE_TELEMETRY", "1")
    monkeypatch.setattr(_download, "RETRY_WAITS", (0, 0, 0))
    monkeypatch.setattr(_source, "user_cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "data"


@pytest.fixture
def rctv_data(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def scaled():
    def scale(cube):
        cube = cube.astype(np.float64)
        return ((cube - cube.min((0, 1))) / np.ptp(cube, axis=(0, 1))).astype(np.float32)

    return scale


@pytest.fixture(scope="session")
def stored_files():
    return lambda folder: [p for p in folder.rglob("*") if p.is_file() and p.name != ".lock"]

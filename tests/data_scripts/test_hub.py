"""huggingface_hub itself, against a loopback server that answers as the Hub does."""

import hashlib
import json
import shutil
import subprocess
import sys
import time
from importlib import import_module

import numpy as np
import pytest

from rctv.data_scripts import _download, icvl, urban
from rctv.data_scripts._catalogue import datasets

REVISION = "d2cf6714224029431cf4cec551ca6753ed59bc52"
TREE = "tree_0822-0853"
ICVL = f"/datasets/ICVL-BGU/ICVL_HS_2016/resolve/{REVISION}/mat/{TREE}.mat"
GET_TREE = ("download", "icvl", "--scenes", TREE)
TOKEN = "hf_standInToken"
BLOB = "/blob?Signature=secret"


@pytest.fixture(autouse=True)
def hub(data, new_server, monkeypatch, tmp_path):
    hub = new_server()
    monkeypatch.setenv("HF_ENDPOINT", hub.url)
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    monkeypatch.setenv("HF_HUB_DISABLE_XET", "1")
    from huggingface_hub import constants

    # The library reads its variables once, when it is imported.
    home = tmp_path / "huggingface"
    for name, value in {
        "ENDPOINT": hub.url,
        "HUGGINGFACE_CO_URL_TEMPLATE": hub.url + "/{repo_id}/resolve/{revision}/{filename}",
        "HF_TOKEN_PATH": str(home / "token"),
        "HF_STORED_TOKENS_PATH": str(home / "stored_tokens"),
        "HF_HUB_CACHE": str(home / "hub"),
        "HF_HUB_DISABLE_TELEMETRY": True,
        "HF_HUB_OFFLINE": False,
    }.items():
        monkeypatch.setattr(constants, name, value, raising=False)
    return hub


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked


@pytest.fixture
def publish(hub, server):
    """Offer a large file as the Hub does: by a redirect to its storage, with the checksum."""

    def publish(content, checksum=None):
        server.routes[BLOB] = content
        headers = {
            "Location": f"http://localhost:{server.server_port}{BLOB}",
            "X-Repo-Commit": REVISION,
            "X-Linked-Etag": f'"{checksum or hashlib.sha256(content).hexdigest()}"',
            "X-Linked-Size": len(content),
            "Content-Length": 0,
        }
        hub.routes[ICVL] = lambda request: request.reply(302, headers)

    return publish


@pytest.fixture(scope="module")
def cube(stand_in):
    return np.tile(stand_in.cube(43, 40, 31), (12, 13, 1))


@pytest.fixture(scope="module")
def matlab(stand_in, cube):
    return stand_in.icvl(cube)


def plain(content):
    return lambda request: request.send_file(content, extra={"X-Repo-Commit": REVISION})


def refusal(status, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return lambda request: request.reply(status, {"Content-Length": 0, **named})


@pytest.mark.slow
def test_icvl_comes_once_and_the_token_stays_with_its_host(
    rctv_data, hub, server, publish, matlab, cube, scaled, data, tmp_path, stored_files
):
    publish(matlab)
    result = rctv_data(*GET_TREE)
    assert result.code == 0
    assert {path for path, _ in hub.requests} == {ICVL}
    assert all(f"Bearer {TOKEN}" in headers.values() for _, headers in hub.requests)
    assert len(server.requests) == 1 and TOKEN not in str(server.requests) + result.out + result.err
    files = stored_files(tmp_path)
    assert sorted(path.suffix for path in files) == [".json", ".mat", ".npz"]
    assert not any(TOKEN.encode() in path.read_bytes() for path in files)
    assert REVISION in (data / f"records/icvl/{TREE}.json").read_text()

    shutil.rmtree(data / "icvl")
    hub.requests.clear()
    assert rctv_data(*GET_TREE).code == 0 and not hub.requests
    centre = np.rot90(cube)[4:516, 2:514]
    dataset = datasets(["icvl"])[0]
    np.testing.assert_array_equal(dataset.load(TREE), scaled(centre))
    whole = icvl.load(TREE, **dataset.options | {"scaling": "cube"})
    assert np.abs(whole - (centre - centre.min()) / np.ptp(centre)).max() < 1e-7


@pytest.mark.slow
def test_the_real_command_renews_a_stored_login(hub, publish, monkeypatch, tmp_path):
    monkeypatch.delenv("HF_TOKEN")
    home = tmp_path / "huggingface"
    home.mkdir()
    (home / "token").write_text("hf_expired\n")
    (home / "stored_tokens").write_text(
        "[me]\nhf_token = hf_expired\nrefresh_token = again\nexpires_at = 1\n"
    )

    def renew(request):
        request.rfile.read(int(request.headers["Content-Length"]))
        request.send_file(json.dumps({"access_token": "hf_renewed", "expires_in": 10**6}).encode())

    hub.routes |= {"/oauth/token": renew, ICVL: 404}
    command = [sys.executable, "-m", "rctv.data_scripts.cli", *GET_TREE]
    result = subprocess.run(command, capture_output=True, text=True)
    assert [path for path, _ in hub.requests] == ["/oauth/token", ICVL]
    assert "Bearer hf_renewed" in hub.requests[-1][1].values()
    assert result.returncode == 1 and "is not there" in result.stderr


def test_the_checksum_that_the_hub_announces_is_checked(rctv_data, publish, data, stored_files):
    publish(b"other bytes", "0" * 64)
    assert "--ignore-checksums" in rctv_data(*GET_TREE).err and not stored_files(data)


def test_no_token_stops_before_any_request(rctv_data, hub, monkeypatch, data):
    monkeypatch.delenv("HF_TOKEN")
    result = rctv_data("download", "icvl")
    assert result.code == 1 and "accept its terms" in result.err and "hf auth login" in result.err
    assert not hub.requests and not data.exists()


@pytest.mark.parametrize(
    ("status", "code", "reason", "advice"),
    [
        (401, "", "Invalid credentials in Authorization header", "hf auth login"),
        (403, "GatedRepo", "Your request is awaiting a review from the authors.", "its terms"),
        (403, "", "Please enable access to public gated repositories.", "refused your token"),
        (404, "RevisionNotFound", "Invalid rev id", "rctv-data import icvl"),
        (500, "", "Down for maintenance", "Repeat the command"),
    ],
)
def test_a_refusal_gives_the_hubs_reason_and_stops_at_the_first_scene(
    rctv_data, hub, status, code, reason, advice
):
    hub.routes[ICVL] = refusal(status, X_Error_Code=code, X_Error_Message=f"{reason} ({TOKEN})")
    result = rctv_data("download", "icvl", "--scenes", f"{TREE},bulb_0822-0903")
    assert result.code == 1 and reason in result.err and advice in result.err
    assert {path for path, _ in hub.requests} == {ICVL} and TOKEN not in result.out + result.err


def test_a_rate_limit_is_waited_out(rctv_data, hub, stand_in, scaled, waits):
    cube = stand_in.cube(15, 17, 210)
    header, values = stand_in.envi(cube)
    path = "/datasets/danaroth/urban/resolve/main/Urban_F210"
    limited = refusal(429, RateLimit='"resolvers";r=0;t=77')
    hub.routes[f"{path}.hdr"] = lambda request: (plain(header) if waits else limited)(request)
    hub.routes[f"{path}.img"] = plain(values)
    assert rctv_data("download", "urban").code == 0 and waits[0] >= 77
    np.testing.assert_array_equal(urban.load("urban"), scaled(cube))
    assert TOKEN not in str(hub.requests), "an open file needs no token"


def test_a_lasting_rate_limit_says_how_long(rctv_data, hub):
    hub.routes[ICVL] = refusal(429, RateLimit='"resolvers";r=0;t=77')
    assert "Retry after 77 seconds" in rctv_data(*GET_TREE).err


def test_a_cut_transfer_shows_no_signed_address(
    rctv_data, server, publish, data, stored_files, monkeypatch
):
    publish(bytes(1000))
    server.routes[BLOB] = lambda request: request.send_file(bytes(1000), limit=10)
    (handler,) = import_module("huggingface_hub.utils.logging").get_logger().handlers
    monkeypatch.setattr(handler, "stream", sys.stderr)
    result = rctv_data(*GET_TREE)
    assert result.code == 1 and "/blob" in result.err and "secret" not in result.err
    assert not stored_files(data)


def test_an_endpoint_that_is_no_hub(rctv_data, hub):
    hub.routes[ICVL] = b"a file"
    assert "RCTV_MIRROR" in rctv_data(*GET_TREE).err


def test_a_file_past_the_limit_is_not_fetched(rctv_data, server, publish, monkeypatch):
    monkeypatch.setattr(_download, "MAX_FILE_BYTES", 10)
    publish(bytes(11))
    assert "is over" in rctv_data(*GET_TREE).err and not server.requests


def test_a_malformed_token_is_not_echoed(rctv_data, hub, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", f"{TOKEN} é")
    result = rctv_data(*GET_TREE)
    assert result.code == 1 and TOKEN not in result.err and not hub.requests


def test_no_token_over_plain_http(rctv_data, hub, monkeypatch):
    monkeypatch.setattr("rctv.data_scripts._hub._LOOPBACK", ())
    assert "must start with https://" in rctv_data(*GET_TREE).err and not hub.requests


def test_half_a_file_without_a_checksum_is_deleted(rctv_data, hub, stand_in, data, stored_files):
    content = stand_in.icvl(stand_in.cube(8, 8, 31))
    hub.routes[ICVL] = plain(content[: len(content) // 2])
    result = rctv_data(*GET_TREE)
    assert result.code == 1 and "unusable file" in result.err and not stored_files(data)


def test_an_intact_file_is_kept_whatever_stops_its_use(rctv_data, server, publish, stand_in):
    publish(stand_in.icvl(stand_in.cube(8, 8, 31)))
    for _ in range(2):
        result = rctv_data(*GET_TREE)
        assert result.code == 1 and "arrived intact" in result.err and len(server.requests) == 1
    rctv_data(*GET_TREE, "--replace")
    assert len(server.requests) == 2


@pytest.mark.slow
def test_a_broken_library_costs_no_download(rctv_data, hub, matlab, tmp_path, monkeypatch):
    (tmp_path / "h5py.py").write_text("raise ValueError('numpy.dtype size changed')")
    hub.routes[ICVL] = plain(matlab)

    def with_broken_h5py(*arguments):
        command = [sys.executable, "-m", "rctv.data_scripts.cli", *arguments]
        result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert result.returncode == 1 and "Traceback" not in result.stderr
        assert "h5py" in result.stderr and "numpy.dtype size changed" in result.stderr
        assert not any(word in result.stderr for word in ("unusable", "damaged", "--replace"))
        return result.stderr

    assert "download is kept" in with_broken_h5py(*GET_TREE)
    hub.routes[ICVL] = lambda request: (
        plain(matlab)(request) if request.command == "HEAD" else request.reply(404)
    )
    assert rctv_data(*GET_TREE).code == 0
    with_broken_h5py("check", "icvl", "--scenes", TREE)

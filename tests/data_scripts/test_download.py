import hashlib
import io
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from rctv.data_scripts import _download, _install, cave, dcmall, icvl, urban
from rctv.data_scripts._catalogue import datasets

CAVE = "/cave.cs.columbia.edu/old/databases/multispectral/zip"
CD = f"{CAVE}/cd_ms.zip"
GET_CD = ("download", "cave", "--scenes", "cd")
URBAN = "/huggingface.co/datasets/danaroth/urban/resolve/main/Urban_F210"


@pytest.fixture(scope="module")
def cube(stand_in):
    return stand_in.cube(64, 72, 31)


@pytest.fixture(scope="module")
def archive(stand_in, cube):
    return stand_in.zip(stand_in.cave("cd", cube))


def ranges_asked(server, path):
    return [headers.get("Range") for asked, headers in server.requests if asked == path]


@pytest.mark.slow
def test_the_real_command_downloads_once(server, archive, cube, scaled):
    server.routes[CD] = archive
    command = [sys.executable, "-m", "rctv.data_scripts.cli", *GET_CD]
    first, second = (
        subprocess.run(command, capture_output=True, text=True, errors="replace") for _ in range(2)
    )
    assert (first.returncode, second.returncode, first.stderr) == (0, 0, "")
    assert "cd_ms.zip" in first.stdout and "1 of 1 scenes are ready" in second.stdout
    assert len(server.requests) == 1
    np.testing.assert_array_equal(cave.load("cd"), scaled(cube))


def test_the_complete_archive_is_fetched_once_for_all_scenes(
    rctv_data, server, stand_in, scaled, monkeypatch
):
    cubes = {"cd": stand_in.cube(8, 9, 31), "watercolors": stand_in.cube(8, 9, 31).astype(np.uint8)}
    members = {}
    for scene, cube in cubes.items():
        members |= {f"{scene}_ms/{name}": png for name, png in stand_in.cave(scene, cube).items()}
    server.routes[f"{CAVE}/complete_ms_data.zip"] = content = stand_in.zip(members)
    assert "checksum" in rctv_data(*GET_CD).err
    server.requests.clear()
    monkeypatch.setattr(cave, "_COMPLETE_SHA256", hashlib.sha256(content).hexdigest())
    assert rctv_data("download", "cave", "--scenes", "cd,watercolors").code == 0
    assert len(ranges_asked(server, f"{CAVE}/complete_ms_data.zip")) == 1
    for scene, cube in cubes.items():
        np.testing.assert_array_equal(cave.load(scene), scaled(cube))


def test_a_full_scene_gives_the_tuning_crop(rctv_data, server, stand_in, scaled):
    full = np.tile(stand_in.cube(37, 41, 31), (14, 13, 1))[:512, :512]
    full[0, 0] = 65535
    server.routes[f"{CAVE}/clay_ms.zip"] = stand_in.zip(stand_in.cave("clay", full))
    assert rctv_data("download", "cave_tuning", "--scenes", "clay").code == 0
    crop = datasets(["cave_tuning"])[0].load("clay")
    np.testing.assert_array_equal(crop, scaled(full[128:384, 128:384]))


@pytest.mark.slow
def test_dcmall(rctv_data, stored_files, server, stand_in, scaled, data):
    cube = np.tile(stand_in.cube(89, 50, 191), (9, 5, 1)).astype(np.int16)
    cube[700, 100, 5] = -32000
    members = {"Hyperspectral_Project/dc.tif": stand_in.tiff(cube)}
    server.routes["/engineering.purdue.edu/~biehl/Hyperspectral_Project.zip"] = stand_in.zip(
        members
    )
    assert rctv_data("download", "dcmall", "--ignore-checksums").code == 0
    expected = scaled(np.maximum(cube[600:800, 50:250, :160], 0))
    np.testing.assert_array_equal(datasets(["dcmall"])[0].load("dcmall"), expected)
    assert dcmall.load("dcmall", size=[2, 2]).shape == (2, 2, 191)
    assert not stored_files(data / "downloads")


def test_urban_as_envi(rctv_data, server, stand_in, scaled):
    cube = stand_in.cube(15, 17, 210)
    server.routes[f"{URBAN}.hdr"], server.routes[f"{URBAN}.img"] = stand_in.envi(cube)
    assert rctv_data("download", "urban").code == 0
    np.testing.assert_array_equal(urban.load("urban"), scaled(cube))


def test_half_an_envi_file_gives_way_to_the_matlab_copy(rctv_data, server, stand_in, scaled):
    cube = stand_in.cube(15, 17, 210)
    header, values = stand_in.envi(cube)
    server.routes |= {f"{URBAN}.hdr": header, f"{URBAN}.img": values[: len(values) * 3 // 4]}
    matlab = io.BytesIO()
    scipy.io.savemat(matlab, {"Y": cube.reshape(-1, 210, order="F").T, "nRow": 15, "nCol": 17})
    archived = urban.SOURCE.offers("urban")[1][0].url
    server.routes[archived.removeprefix("https:/")] = matlab.getvalue()
    result = rctv_data("download", "urban")
    assert result.code == 0 and "unusable file" in result.out
    np.testing.assert_array_equal(urban.load("urban"), scaled(cube))


def test_a_mirror_serves_icvl_under_either_revision_and_gets_no_token(
    rctv_data, server, stand_in, monkeypatch
):
    monkeypatch.setenv("HF_TOKEN", "hf_standInToken")
    path = "/huggingface.co/datasets/ICVL-BGU/ICVL_HS_2016/resolve/{}/mat/a.mat"
    server.routes[path.format("main")] = stand_in.icvl(stand_in.cube(8, 8, 31))
    assert "8×8 pixels" in rctv_data("download", "icvl", "--scenes", "a").err
    assert [asked for asked, _ in server.requests] == [
        path.format(revision) for revision in (icvl.REVISION, "main")
    ]
    assert "hf_standInToken" not in str(server.requests)


@pytest.mark.parametrize(
    ("route", "message", "tries"),
    [
        (404, "is not there (HTTP 404)", 1),
        (401, "refused access (HTTP 401)", 1),
        (503, "HTTP 503, in 4 tries", 4),
        (b"\n<!DOCTYPE html><title>Sign in</title>", "a web page instead of the file", 1),
        (b"", "cut short", 1),
    ],
)
def test_failures_name_the_cause(rctv_data, stored_files, server, data, route, message, tries):
    server.routes[CD] = route
    result = rctv_data(*GET_CD)
    assert result.code == 1 and message in result.err and "rctv-data import cave" in result.err
    assert len(ranges_asked(server, CD)) == tries and not stored_files(data)


def test_one_missing_scene_does_not_stop_the_rest(rctv_data, server, archive):
    server.routes[CD] = archive
    result = rctv_data("download", "cave", "--scenes", "hairs,cd")
    assert result.code == 1 and "(hairs)" in result.err and cave.SOURCE.locate("cd")


def test_only_the_first_scene(rctv_data, server, archive):
    server.routes[CD] = archive
    assert rctv_data("download", "cave", "--scenes", "cd,hairs", "--first").code == 0
    assert len(server.requests) == 1


def test_half_a_file_sent_as_whole(rctv_data, stored_files, server, archive, data):
    server.routes[CD] = archive[: len(archive) // 2]
    assert "cut short" in rctv_data(*GET_CD).err and not stored_files(data)
    server.routes[CD] = archive
    assert rctv_data(*GET_CD).code == 0


def test_a_damaged_member(rctv_data, stored_files, server, archive, data):
    middle = len(archive) // 2
    server.routes[CD] = archive[:middle] + bytes(20) + archive[middle + 20 :]
    assert "cannot be unpacked" in rctv_data(*GET_CD).err and not stored_files(data)


def test_cut_transfers_resume(rctv_data, server, archive, cube, scaled):
    server.routes[CD] = lambda request: request.send_file(archive, limit=1 << 16)
    assert rctv_data(*GET_CD).code == 0
    resumed = [f"bytes={start}-" for start in range(1 << 16, len(archive), 1 << 16)]
    assert ranges_asked(server, CD) == [None, *resumed] and len(resumed) >= 4
    np.testing.assert_array_equal(cave.load("cd"), scaled(cube))


@pytest.mark.parametrize("changed", [False, True])
def test_a_later_command_resumes_only_the_same_file(
    rctv_data, server, stand_in, archive, cube, scaled, changed
):
    server.routes[CD] = lambda request: request.send_file(archive, limit=1 << 16, ranges=False)
    result = rctv_data(*GET_CD)
    assert result.code == 1 and "65536 bytes so far are kept" in result.err
    assert not cave.SOURCE.locate("cd")
    cube = cube[::-1] if changed else cube
    server.routes[CD] = stand_in.zip(stand_in.cave("cd", cube)) if changed else archive
    server.requests.clear()
    assert rctv_data(*GET_CD).code == 0 and ranges_asked(server, CD) == ["bytes=65536-"]
    np.testing.assert_array_equal(cave.load("cd"), scaled(cube))


def test_a_busy_server_is_tried_again(rctv_data, server, archive):
    def busy_once(request):
        server.routes[CD] = archive
        request.reply(429, {"Retry-After": 0, "Content-Length": 0})

    server.routes[CD] = busy_once
    assert rctv_data(*GET_CD).code == 0


@pytest.mark.parametrize("right", [True, False])
def test_a_known_checksum_is_checked(rctv_data, server, archive, monkeypatch, right):
    monkeypatch.setitem(cave._SHA256, "cd", hashlib.sha256(archive if right else b"").hexdigest())
    server.routes[CD] = archive
    result = rctv_data(*GET_CD)
    assert (result.code == 0) == right == bool(cave.SOURCE.locate("cd"))
    assert right or "--ignore-checksums" in result.err


@pytest.mark.parametrize("name", ["../escaped", "a/../../escaped", "..\\escaped", "C:/escaped"])
def test_an_archive_that_points_outside(
    rctv_data, stored_files, server, stand_in, cube, tmp_path, name
):
    server.routes[CD] = stand_in.zip(stand_in.cave("cd", cube) | {name: b"x"})
    result = rctv_data(*GET_CD)
    assert result.code == 1 and "points outside the archive" in result.err
    assert not stored_files(tmp_path)


@pytest.mark.parametrize(("module", "message"), [(_download, "is over"), (_install, "unpacks to")])
def test_the_size_limit(rctv_data, server, archive, monkeypatch, module, message):
    monkeypatch.setattr(module, "MAX_FILE_BYTES", 1000)
    server.routes[CD] = archive
    assert message in rctv_data(*GET_CD).err


def test_a_read_only_folder_is_read_and_added_to_elsewhere(
    rctv_data, server, stand_in, archive, cube, data, tmp_path, monkeypatch
):
    server.routes[CD] = archive
    server.routes[f"{CAVE}/hairs_ms.zip"] = stand_in.zip(stand_in.cave("hairs", cube))
    rctv_data(*GET_CD)
    before = set(data.rglob("*"))
    access = os.access  # Permission bits would not bind root, nor work on Windows.
    monkeypatch.setattr(os, "access", lambda path, mode: path != data and access(path, mode))
    result = rctv_data("download", "cave", "--scenes", "cd,hairs")
    assert result.code == 0 and "read-only" in result.out and set(data.rglob("*")) == before
    assert cave.SOURCE.locate("hairs")[0].is_relative_to(tmp_path / "cache")
    assert rctv_data("check", "cave", "--scenes", "cd,hairs").out.count("checksums match") == 2


def test_terrain_can_only_be_imported(rctv_data, server):
    result = rctv_data("download", "terrain")
    assert result.code == 1 and "rctv-data import terrain FILE" in result.err
    assert rctv_data("download", "terrain", "synthetic", "--skip-manual").code == 0
    assert not server.requests

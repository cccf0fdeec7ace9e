"""The server over plain HTTP: whom it admits, and what it takes and gives."""

import io
import json
import signal
import socket
import subprocess
import sys
import zipfile
from urllib.parse import urlsplit

import pytest

from sidestep.scenario.io.reading import load
from sidestep.web.editor.questions import Question
from sidestep.web.server.downloads import downloads_for
from sidestep.web.server.transfers import MAX_UPLOAD_BYTES
from tests.web.driving import answered, ask

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c2lkZXN0ZXAgdGVzdCBrZXk=",
}
SERVE = [sys.executable, "-m", "sidestep", "serve", "--no-browser"]


def test_other_hosts_and_origins_are_refused_everywhere(serve, field):
    address, editor = serve(field)
    own = address.rstrip("/")
    strangers = [
        {"Host": "rebound.test"},
        {"Host": "localhost.rebound.test"},
        {"Host": "rebound.test", "Origin": "http://rebound.test"},
        {"Origin": "http://elsewhere.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ]
    upload = json.dumps(field | {"name": "theirs"})
    for headers in strangers:
        for path in ("/", "/download/scenario.yaml", "/autoload.js", "/static/js/bokeh.min.js"):
            assert ask(address, path, headers=headers)[0] == 403
        assert ask(address, "/ws", headers=WEBSOCKET | headers)[0] == 403
        assert ask(address, "/open", upload, headers)[0] == 403
    assert editor.state.past == ()
    assert ask(address, "/open", upload, {"Origin": own})[0] == 200
    assert ask(address, "/", headers={"Host": "localhost:9000"})[0] == 200


def test_an_upload_over_the_limit_is_refused_before_it_is_read(serve, field):
    address, _ = serve(field)
    assert ask(address, "/open", b"", {"Content-Length": str(MAX_UPLOAD_BYTES + 1)})[0] == 400


def test_an_upload_reads_only_files_in_the_served_folder(serve, field, tmp_path):
    address, editor = serve(field)
    for folder in (tmp_path, tmp_path / "served"):
        (folder / "posts.csv").write_text("x,y,radius\n5,5,1\n6,6,1\n")
    (tmp_path / "served" / "link.csv").symlink_to(tmp_path / "posts.csv")
    for name in ("../posts.csv", str(tmp_path / "posts.csv"), "link.csv"):
        for part in ({"sensors": {"file": name}}, {"obstacles": [{"file": name}]}):
            status, body = ask(address, "/open?name=up.json", json.dumps(field | part))
            assert status == 422
            assert "lies outside" in json.loads(body)["error"]
    assert ask(address, "/open", json.dumps(field | {"sensors": {"file": "posts.csv"}}))[0] == 200
    assert len(editor.state.world.scenario.sensors) == 2


@pytest.mark.parametrize(
    "body", ["", "[1", '{"points": [3]}', '{"status": "optimal", "agents": 7}', "\0\1\2"]
)
def test_a_bad_upload_is_explained(serve, field, body):
    address, editor = serve(field)
    status, reply = ask(address, "/open?name=odd.json", body)
    assert status == 422
    assert "odd.json" in json.loads(reply)["error"]
    assert editor.state.past == ()


def test_an_uploaded_result_cannot_name_a_file_of_routes(serve, field, tmp_path):
    address, editor = serve(field)
    plan = json.dumps(answered(editor).to_dict())
    (tmp_path / "outside.json").write_text(plan)
    pointer = json.dumps({"status": "optimal", "agents": str(tmp_path / "outside.json")})
    assert ask(address, "/open", pointer)[0] == 422
    assert ask(address, "/open", plan)[0] == 200


def test_a_scenario_that_names_files_downloads_with_them(serve, field, tmp_path):
    ring = [[5, 1], [7, 1], [7, 3], [5, 1]]
    (tmp_path / "served" / "pond.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring]})
    )
    for name in ("pond.PRJ", "pond.geojson.aux.xml", "pond.txt"):
        (tmp_path / "served" / name).touch()
    address, editor = serve(field | {"obstacles": [{"file": "pond.geojson"}]})
    with zipfile.ZipFile(io.BytesIO(ask(address, "/download/scenario.zip")[1])) as bundle:
        bundle.extractall(tmp_path / "copy")
    assert load(tmp_path / "copy" / "scenario.yaml") == editor.state.world.scenario
    assert (tmp_path / "copy" / "pond.geojson").is_file()
    endings = {path.name.removeprefix("pond") for path in (tmp_path / "copy").glob("pond*")}
    assert endings == {".geojson", ".PRJ", ".geojson.aux.xml"}
    assert ask(address, "/download/other.yaml")[0] == 409


@pytest.mark.parametrize("kind", ["solve", "options"])
def test_every_listed_file_can_be_downloaded(serve, gate, kind):
    address, editor = serve(gate)
    editor.ask(Question(kind))
    answered(editor)
    files = {
        name: ask(address, f"/download/{name}")
        for name in downloads_for(editor.state.draft, editor.state.answer)
    }
    assert {name: status for name, (status, _) in files.items()} == dict.fromkeys(files, 200)
    assert files["map.png"][1].startswith(b"\x89PNG")
    assert b"reaches the target in 16 steps" in files["report.html"][1]


def test_the_command_serves_an_example_on_loopback_and_stops_on_ctrl_c(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SERVE, "--port", "0"], cwd=tmp_path, **pipes) as server:
        try:
            address = server.stdout.readline().split()[-1]
            assert urlsplit(address).hostname == "127.0.0.1"
            assert b"Starter" in ask(address, "/download/scenario.yaml")[1]
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=120)[1]
            assert server.returncode == 0
        finally:
            server.kill()
    assert list(tmp_path.iterdir()) == []


def test_a_port_in_use_is_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        ended = subprocess.run([*SERVE, "--port", port], capture_output=True, text=True)
    assert ended.returncode == 2
    assert f"port {port}" in ended.stderr


def test_without_bokeh_the_command_says_how_to_get_it():
    script = "import sys; sys.modules['bokeh'] = None; from sidestep.cli import main; main()"
    ended = subprocess.run([sys.executable, "-c", script, "serve"], capture_output=True, text=True)
    assert ended.returncode == 2
    assert 'pip install ".[web]"' in ended.stderr

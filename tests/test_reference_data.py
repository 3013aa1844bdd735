"""`make data`, against a server of our own, and how tests find a copy."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import reference

FILES = {"tga/wood/a.csv": b"1,2\n", "tga/wood/b.csv": b"3,4\n"}


@pytest.fixture
def registry(tmp_path):
    lines = ["[[source]]", "repository = 'lab/data'", "commit = 'abc'", "[source.files]"]
    for name, content in FILES.items():
        file = tmp_path / "served/lab/data/abc/raw" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        lines.append(f"'{name}' = ['raw/{name}', '{hashlib.sha256(content).hexdigest()}']")
    (tmp_path / "registry.toml").write_text("\n".join(lines))
    return tmp_path / "registry.toml"


@pytest.fixture
def fetch(tmp_path, registry, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        address = f"http://127.0.0.1:{server.server_port}"
        yield partial(reference.fetch, tmp_path / "copy", address, registry)
        server.shutdown()


def test_files_are_fetched_once_and_a_damaged_one_again(fetch, tmp_path):
    assert fetch() == []
    (tmp_path / "copy/tga/wood/a.csv").write_bytes(b"damaged")
    (tmp_path / "served/lab/data/abc/raw/tga/wood/b.csv").unlink()
    assert fetch() == []
    assert {name: (tmp_path / "copy" / name).read_bytes() for name in FILES} == FILES


@pytest.mark.parametrize("content, reason", [(b"changed", "SHA256"), (None, "404")])
def test_a_wrong_or_missing_file_is_named_and_the_rest_is_kept(content, reason, fetch, tmp_path):
    served = tmp_path / "served/lab/data/abc/raw/tga/wood/a.csv"
    if content:
        served.write_bytes(content)
    else:
        served.unlink()
    [failure] = fetch()
    assert failure.startswith("tga/wood/a.csv") and reason in failure
    assert [file.name for file in (tmp_path / "copy/tga/wood").iterdir()] == ["b.csv"]


def test_either_copy_serves_but_never_a_part_of_one(fetch, registry, tmp_path):
    fetch()
    (tmp_path / "part/tga/wood").mkdir(parents=True)
    (tmp_path / "part/tga/wood/a.csv").touch()
    both = reference.Reference([tmp_path / "part", tmp_path / "copy"], registry)
    assert both / "tga/wood/a.csv" == tmp_path / "part/tga/wood/a.csv"
    assert both / "tga/wood" == tmp_path / "copy/tga/wood"
    assert both.glob("tga/*/*.csv") == [tmp_path / "copy" / name for name in FILES]
    with pytest.raises(reference.Missing, match="make data"):
        reference.Reference([tmp_path / "part"], registry) / "tga/wood"


@pytest.mark.parametrize("folder", ["bench", "tacot", "tga"])
def test_the_registry_describes_the_real_files(folder, shared):
    own = [entry for entry in reference.entries() if entry.name.startswith(folder)]
    assert own
    for name, _, sha256 in own:
        assert hashlib.sha256((shared / name).read_bytes()).hexdigest() == sha256

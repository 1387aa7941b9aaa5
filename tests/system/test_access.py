"""Roles, tokens, TLS, and what keeps other web sites out."""
import re
import stat

import pytest

from harness import SOURCE, bmsctl, run

ROLES = ["none", "viewer", "operator", "admin"]


def documented_roles():
    """The table of docs/api.md, as {(method, path): role}."""
    roles = {}
    for routes, role in re.findall(r"^\| (`[^|]*`) \| (anyone|viewer|operator|admin)\b",
                                   (SOURCE / "docs/api.md").read_text(), re.M):
        for method, path in re.findall(r"`(?:([A-Z]+) )?(/[^`?]*)[^`]*`", routes):
            path = re.sub("[A-Z]+", lambda name: "{" + name[0].lower() + "}", path)
            full = "/api/v1" + path if method else path
            roles[(method or "GET").lower(), full] = role.replace("anyone", "none")
    return roles


def answer_of(daemon, method, path, token):
    """The status, and the message of a refusal. A success may have a body that never ends."""
    connection, path, headers = daemon.prepare("/" + path, True, token, None)
    try:
        connection.request(method.upper(), path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode() if response.status >= 400 else ""
    finally:
        connection.close()


def test_every_route_with_every_role(bench):
    sim = bench.sim("alhacena")
    daemon = bench.daemon({"pack": sim.device(poll_interval="50ms")}, listen="0.0.0.0:0")
    daemon.wait_state("pack")
    tokens = {"none": None, **{role: daemon.token(role) for role in ROLES[1:]}}
    described = {(method, path): operation["x-role"]
                 for path, operations in daemon.get("/openapi.json")["paths"].items()
                 for method, operation in operations.items()}
    assert described == documented_roles()

    for (method, pattern), needed in described.items():
        path = re.sub("{.*?}", "1", pattern.replace("{name}", "pack").replace("{kind}", "mqtt"))
        for role, token in tokens.items():
            status, message = answer_of(daemon, method, path, token)
            if ROLES.index(role) < ROLES.index(needed):
                assert status == (403 if token else 401), (method, path, role)
                assert f"the role {needed}" in message, (method, path, role)
            elif (method, pattern) == ("delete", "/api/v1/devices/{name}"):
                assert status == 403 and "fixed by" in message
            else:
                assert status in (200, 400, 404), (method, path, role)
    assert sim.writes() == []


def test_a_viewer_may_only_try_a_change(bench):
    sim = bench.sim("alhacena")
    daemon = bench.daemon({"pack": sim.device(poll_interval="50ms")})
    daemon.wait_state("pack")

    def change(query, **options):
        return daemon.request("PATCH", "/devices/pack/params" + query, {"cell_max_v": 4.1},
                              **options)

    assert change("?dry_run=1", tcp=True).json["changes"][0]["new"] == 4.1
    for query in ("", "?dry_run=0", "?dry_run=1&dry_run=0", "?dry_run=maybe"):
        assert change(query, tcp=True).status == 401
    assert 'the nearest is "dry_run"' in change("?dryrun=1").error["message"]
    assert sim.writes() == []

    assert change("", token=daemon.token("operator", "laptop")).json["written"]
    assert daemon.get("/events?kind=params")[0]["source"] == "token laptop"


def test_read_only_blocks_every_write(bench):
    can, uart = bench.sim("alhacena"), bench.sim("autobms", "--interval", "20ms")
    daemon = bench.daemon({"can": can.device(poll_interval="50ms"), "uart": uart.device()},
                          read_only="yes")
    daemon.wait_state("can")
    daemon.wait_state("uart")
    for method, path, body in [
            ("PATCH", "can/params", {"cell_max_v": 4.1}), ("PATCH", "uart/params?defaults=1", {}),
            ("POST", "uart/commands/start", None), ("POST", "can/can", {"id": 0, "data": "8100"}),
            ("POST", "can/sdo", {"index": 0x2000, "data": "01"}),
            ("POST", "can/samples", '{"time": "2026-01-01T00:00:00Z", "pack_v": 1}')]:
        answer = daemon.request(method, "/devices/" + path, body)
        assert answer.status == 403 and "read" in answer.error["message"], path
    assert daemon.request("POST", "/devices/can/sdo", {"index": 0x1000}).status == 200
    assert can.writes() == uart.writes() == []


def test_a_raw_frame_cannot_reach_a_read_only_neighbour(bench):
    sim = bench.sim("alhacena", node="1,2")
    daemon = bench.daemon({"one": sim.device(node=1), "two": sim.device(node=2, read_only="yes")})
    daemon.wait_state("one")
    answer = daemon.request("POST", "/devices/one/can", {"id": 0, "data": "8102"})
    assert answer.status == 403 and "two is read-only" in answer.error["message"]


def test_tokens_are_hashed_lasting_and_revocable(bench):
    daemon = bench.daemon()
    secret = daemon.ctl("token", "create", "laptop", "--role", "operator").stdout.strip()
    assert "already" in daemon.ctl("token", "create", "laptop", status=2).stderr
    daemon.kill()
    assert not any(secret[5:].encode() in file.read_bytes() for file in daemon.folder.glob("*db*"))
    assert secret not in "".join(daemon.log.seen)

    daemon.start()
    assert daemon.get("/session", token=secret) == {
        "role": "operator", "name": "laptop", "read_only": False}
    assert daemon.ctl("token", "list").stdout.splitlines()[1].split()[:2] == ["laptop", "operator"]
    with daemon.stream(token=secret) as stream:
        daemon.ctl("token", "revoke", "laptop")
        stream.wait("closed")
    assert daemon.request("GET", "/devices", token=secret).status == 401
    assert stat.S_IMODE(daemon.socket.stat().st_mode) == 0o660


def test_public_read_can_be_withdrawn_by_a_reload(bench):
    daemon = bench.daemon(listen="0.0.0.0:0", public_read="yes")
    with daemon.stream(tcp=True) as stream:
        daemon.keys["public_read"] = "no"
        daemon.reload()
        stream.wait("closed")
    assert daemon.request("GET", "/devices", tcp=True).status == 401


def test_failed_sign_ins_are_slowed(bench):
    daemon = bench.daemon()
    answers = [daemon.request("GET", "/session", token=f"guess{i}") for i in range(8)]
    assert [answer.status for answer in answers[:5]] == [401] * 5
    assert any(answer.status == 429 and int(answer.headers["Retry-After"]) > 0
               for answer in answers[5:])
    assert daemon.request("GET", "/devices", tcp=True).status == 200
    assert "127.0.0.1" in daemon.wait_event(lambda it: it["name"] == "sign_in_failures")["message"]


@pytest.mark.parametrize("headers, status", [
    ({"Host": "localhost:8418", "Origin": "http://localhost:8418"}, 200),
    ({"Host": "[::1]:8418"}, 200),
    ({"Authorization": "Basic cHJveHk6bG9naW4="}, 200),
    ({"Host": "Battery.Example."}, 200),
    ({"Origin": "https://battery.example"}, 200),
    ({"Host": "other.example"}, 403),
    ({"Host": "localhost.other.example"}, 403),
    ({"Origin": "http://other.example"}, 403),
    ({"Origin": "http://127.0.0.1:1"}, 403),
    ({"Origin": "null"}, 403),
    ({"Sec-Fetch-Site": "cross-site"}, 403),
])
def test_other_sites_are_kept_out(named_daemon, headers, status):
    answer = named_daemon.request("GET", "/devices", tcp=True, headers=headers)
    assert answer.status == status
    assert "default-src 'self'" in answer.headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in answer.headers


@pytest.fixture(scope="module")
def named_daemon(module_bench):
    return module_bench.daemon(hosts="pi.lan, battery.example")


def test_tls(bench, tmp_path):
    cert, key, token = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "token"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1",
        "-nodes", "-subj", "/CN=bmsd", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key,
        "-out", cert)
    daemon = bench.daemon({"pack": bench.sim("autobms", "--interval", "20ms").device()},
                          tls_cert=cert, tls_key=key)
    token.write_text(daemon.token("admin"))
    assert daemon.url.startswith("https://")

    remote = ["--url", daemon.url + "api/v1/", "--token-file", token]
    assert "admin" in bmsctl(*remote, "--ca-file", cert, "token", "list").stdout
    assert "started" in bmsctl(*remote, "--ca-file", cert, "events").stdout
    assert len(bmsctl(*remote, "--ca-file", cert, "monitor", "--count", 3).stdout.splitlines()) == 3
    assert "certificate" in bmsctl(*remote, "status", status=4).stderr

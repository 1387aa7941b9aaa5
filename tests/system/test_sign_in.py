"""Sign-in codes, and moving the page's port while the daemon runs."""
import re
import socket

from harness import free_port, run


def redeem(daemon, code, **options):
    return daemon.request("POST", "/session", {"code": code}, **{"tcp": True, **options})


def read_qr_code(text, folder):
    """By another program's decoder, from the characters as a terminal would draw them."""
    rows = [line for line in text.splitlines() if "█" in line]
    modules = [[character in lit for character in row[2:]] for row in rows for lit in ("█▀", "█▄")]
    pixels = b"".join(bytes(255 * light for light in row for _ in range(4)) * 4 for row in modules)
    image = folder / "code.pgm"
    image.write_bytes(b"P5 %d %d 255\n" % (4 * len(modules[0]), 4 * len(modules)) + pixels)
    return run("zbarimg", "--quiet", "--raw", "--nodbus", image).stdout.strip()


def test_a_code_signs_one_browser_in(bench, tmp_path):
    daemon = bench.daemon(listen="0.0.0.0:0")
    text = daemon.ctl("token", "code", "--role", "operator").stdout
    page, code = re.search(r"Page: (\S+)", text)[1], re.search(r"Code: (\S+)", text)[1]
    assert page.endswith(f":{daemon.port}/") and "There is no TLS" in text
    assert read_qr_code(text, tmp_path) == f"{page}#/sign-in?code={code}"

    token = redeem(daemon, code.lower().replace("-", " ")).json["token"]
    assert redeem(daemon, code).status == 401
    assert redeem(daemon, daemon.ctl_json("token", "code")["code"]).json["name"] == "browser-2"

    daemon.kill()
    assert code not in "".join(daemon.log.seen)
    daemon.start()
    session = daemon.get("/session", token=token)
    assert (session["role"], session["name"]) == ("operator", "browser-1")


def test_a_page_on_loopback_is_not_offered_to_a_phone(bench):
    text = bench.daemon().ctl("token", "code").stdout
    assert "Only this machine" in text and "█" not in text


def test_wrong_codes_are_slowed_and_bounded(bench):
    daemon = bench.daemon()
    code = daemon.ctl_json("token", "code")["code"]
    assert [redeem(daemon, "UUUU-UUUU").status for _ in range(5)] == [401] * 5
    assert any(redeem(daemon, "UUUU-UUUU").status == 429 for _ in range(3))

    # The socket is not slowed, so it stands for many addresses.
    for _ in range(15):
        redeem(daemon, "UUUU-UUUU", tcp=False)
    assert redeem(daemon, code, tcp=False).status == 401
    daemon.wait_event(lambda event: event["name"] == "codes_withdrawn")


def test_the_port_moves_at_once_or_stays_as_it_was(bench):
    port = free_port()
    daemon = bench.daemon(listen=f"127.0.0.1:{port}")
    with socket.create_server(("127.0.0.2", port)):
        for taken in f"127.0.0.2:{port}", f"0.0.0.0:{port}":
            daemon.keys["listen"] = taken
            assert "cannot listen" in daemon.reload()
            assert daemon.get("/session", tcp=True)["role"] == "viewer"

    with daemon.stream(tcp=True) as stream:
        assert "Reloaded" in daemon.reload()
        stream.wait("closed")
    assert daemon.get("/session", tcp=True)["role"] == "none"


def test_a_stored_address_that_cannot_be_had_does_not_stop_the_start(bench):
    daemon, port = bench.daemon(), free_port()
    daemon.store_listen(port)
    with socket.create_server(("127.0.0.1", port)):
        daemon.start()
        assert "in use" in daemon.wait_event(lambda it: it["name"] == "listen_failed")["message"]
        assert daemon.request("PATCH", "/settings/daemon", {"keep_for": "1y"}).status == 200
    assert "Reloaded" in daemon.reload()
    assert daemon.get("/settings")["url"] == f"http://127.0.0.1:{port}/"

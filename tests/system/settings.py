"""Changing a daemon's settings, and looking at them."""
import sqlite3

from harness import SOURCE

ABSENT = "/dev/ttyABSENT"
EXAMPLES = SOURCE / "data" / "examples"


def change(daemon, method, path, body=None, **options):
    answer = daemon.request(method, path, body, **options)
    assert answer.status == 200, answer.text
    return answer.json


def add(daemon, name, keys, **options):
    return change(daemon, "POST", "/devices", {"name": name, **keys}, **options)


def refusal(daemon, method, path, body=None):
    """The answer to a change that has left everything as it was."""
    before = daemon.get("/settings")
    answer = daemon.request(method, path, body)
    assert answer.status >= 400, answer.text
    assert daemon.get("/settings") == before
    return answer


def section(daemon, kind, name=""):
    [found] = [each for each in daemon.get("/settings")["sections"]
               if (each["kind"], each["name"]) == (kind, name)]
    return found


def names(daemon):
    return [device["name"] for device in daemon.get("/devices")]


def event(daemon, name):
    return daemon.wait_event(lambda event: event["name"] == name)


def quiet(link=ABSENT, **keys):
    return {"driver": "jbd", "link": link, **keys}


def rewrite_settings(daemon, edit):
    daemon.stop()
    connection = sqlite3.connect(daemon.db)
    with connection:
        [(text,)] = connection.execute("SELECT value FROM state WHERE key = 'settings'")
        connection.execute("UPDATE state SET value = ? WHERE key = 'settings'", [edit(text)])
    connection.close()
    daemon.start()

"""A throwaway Linux guest under QEMU, with no network, that runs shell commands for a test."""
import json
import re
import shutil
import socket
import subprocess
import time

import images

PATIENCE = 300  # seconds; an emulated guest on a busy host is very slow


class Machine:
    def __init__(self, work, initrd, disk=None):
        self.console = work / "console"
        agent, guest_agent = socket.socketpair()
        monitor, guest_monitor = socket.socketpair()
        command = [
            "qemu-system-x86_64", "-m", "768", "-nodefaults", "-display", "none", "-no-shutdown",
            # Never KVM: some virtual hosts offer one on which the guest hangs before it boots.
            "-accel", "tcg",
            "-kernel", images.kernel() / "vmlinuz", "-initrd", initrd,
            "-append", "console=ttyS0 quiet rw mitigations=off cryptomgr.notests",
            "-serial", f"file:{self.console}",
            "-chardev", f"socket,id=agent,fd={guest_agent.fileno()}", "-serial", "chardev:agent",
            "-chardev", f"socket,id=monitor,fd={guest_monitor.fileno()}",
            "-mon", "monitor,mode=control", "-device", "qemu-xhci",
        ]
        if disk:
            command += ["-drive", f"file={disk},format=raw,if=virtio,snapshot=on"]
        assert shutil.which(command[0]), "QEMU is missing: run scripts/install-packages guest"
        with guest_agent, guest_monitor:
            self.qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL,
                                         pass_fds=[guest_agent.fileno(), guest_monitor.fileno()])
        agent.settimeout(PATIENCE)
        monitor.settimeout(PATIENCE)
        self.agent = agent
        self.monitor = monitor.makefile("rw")
        self.wired = set()

    def __enter__(self):
        try:
            self.ask_qemu("qmp_capabilities")
            self.read_until(rb"@@ready\n")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *failure):
        self.qemu.kill()
        self.qemu.wait()

    def read_until(self, end):
        output = b""
        while not (match := re.search(end + rb"\Z", output)):
            try:
                more = self.agent.recv(65536)
            except TimeoutError:
                more = b""
            assert more, f"the guest stopped at {output!r}:\n{self.console.read_text()[-3000:]}"
            output += more
        return output[:match.start()].decode(errors="replace"), match

    def attempt(self, command):
        """The status of a shell command of one line, and its output and errors together."""
        self.agent.sendall(command.encode() + b"\n")
        output, match = self.read_until(rb"@@exit (\d+)\n")
        return int(match[1]), output

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, f"{command} exited with {status}:\n{output}"
        return output

    def wait_for(self, command, condition=lambda output: True):
        """Repeats a command until it succeeds with an output that meets the condition."""
        deadline = time.monotonic() + PATIENCE
        while True:
            status, output = self.attempt(command)
            if status == 0 and condition(output):
                return output
            assert time.monotonic() < deadline, f"{command} still gives {status}:\n{output}"
            time.sleep(0.1)

    def reboot(self):
        self.agent.sendall(b"reboot\n")
        self.read_until(rb"@@ready\n")

    def wait_until_off(self):
        deadline = time.monotonic() + PATIENCE
        while self.ask_qemu("query-status")["status"] != "shutdown":
            assert time.monotonic() < deadline, "the guest is still on"
            time.sleep(0.1)

    def switch_on(self):
        self.ask_qemu("system_reset")
        self.ask_qemu("cont")
        self.read_until(rb"@@ready\n")

    def ask_qemu(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self.monitor,
              flush=True)
        for line in self.monitor:
            answer = json.loads(line)
            assert "error" not in answer, answer
            if "return" in answer:
                return answer["return"]
        raise AssertionError("QEMU has ended")

    def plug(self, name, port=None):
        """Plugs in an FTDI adapter with this serial number, wired to a TCP port of the host."""
        if name not in self.wired:
            address = {"type": "inet", "data": {"host": "127.0.0.1", "port": str(port)}}
            wire = {"type": "socket", "data": {"addr": address, "server": False}}
            self.ask_qemu("chardev-add", id=name,
                          backend=wire if port else {"type": "null", "data": {}})
            self.wired.add(name)
        self.ask_qemu("device_add", driver="usb-serial", id=name, chardev=name, serial=name,
                      **{"always-plugged": True})

    def unplug(self, name):
        self.ask_qemu("device_del", id=name)

"""`bmsctl decode` on bytes or CAN frames."""
import json

from harness import bmsctl


class Decoded:
    """`traffic` is bytes, or a list of frames such as "356#7713A9FE0B01". Keywords are -o keys."""

    def __init__(self, driver, traffic, **keys):
        if isinstance(traffic, list):
            traffic = "".join(f"({1767268800 + i / 100:.6f}) can0 {frame}\n"
                              for i, frame in enumerate(traffic)).encode()
        pairs = [word for key, value in keys.items() for word in ("-o", f"{key}={value}")]
        done = bmsctl("--json", "decode", "--driver", driver, *pairs, "-", input=traffic,
                      text=False, status=None)
        self.output = (done.stdout + done.stderr).decode()
        self.samples = [json.loads(line) for line in done.stdout.splitlines()]
        assert done.returncode == (0 if self.samples else 1), self.output

        remarks = [json.loads(line) for line in done.stderr.splitlines() if line.startswith(b"{")]
        self.facts = {each["name"]: each["value"] for each in remarks if "value" in each}
        self.notices = [each["notice"] for each in remarks if "notice" in each]
        counts = next(each["rejected"] for each in remarks if "rejected" in each)
        self.rejected = {reason: count for reason, count in counts.items() if count}

    @property
    def sample(self):
        assert len(self.samples) == 1, self.output
        return self.samples[0]

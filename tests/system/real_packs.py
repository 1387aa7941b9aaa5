"""What health should make of the packs in shared/data/packs, whose README grades the truth."""
import csv
import json
import typing

from harness import bmsctl, shared


class Case(typing.NamedTuple):
    """The first finding's cell, which is 0 for no finding, and its cause, or None for any."""
    file: str
    cell: int
    cause: typing.Optional[str] = None
    flags: tuple = ()

    def __str__(self):
        return " ".join((self.file, *self.flags))

    def health(self):
        path = shared(f"data/packs/{self.file}.csv.gz")
        return json.loads(bmsctl("health", "--json", path, *self.flags).stdout)

    def is_right(self, health):
        if not health["findings"]:
            return self.cell == 0
        first = health["findings"][0]
        return self.cell == first["cell"] and self.cause in (None, first["cause"])


RECORDED = [
    Case("ev_car2", 82, "leak"),
    Case("ev_car2", 82, "leak", ("--to", "2019-06-30T09:42:30Z")),  # its first 76 days
    Case("orion_84s_0303", 43, "resistance"),
    Case("henan_a_day0_charge", 112),
    Case("henan_a_day203_rest", 112),
    Case("factory_reject_charge", 176, "sensor"),
    Case("factory_ok_charge", 0),
    Case("factory_ok_discharge", 0),
]


def virtual_packs():
    """Each pack's case, and the Ah that it delivers."""
    causes = {"low_capacity": "capacity", "imbalance": "imbalance"}
    packs = {}
    with shared("data/packs/virtual_lfp_8s/truth.csv").open() as file:
        for row in csv.DictReader(file):
            name = f"virtual_lfp_8s/pack{int(row['pack']):02}"
            packs.setdefault(name, (Case(name, 0), float(row["pack_ah"])))
            if cause := causes.get(row["label"]):
                packs[name] = Case(name, int(row["cell"]), cause), float(row["pack_ah"])
    return list(packs.values())

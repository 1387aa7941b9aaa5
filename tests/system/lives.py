"""Months of simulated history, for the tests of health."""
from harness import bmsctl, free_port


def write_life(path, **keys):
    keys = {"seed": 1, "chemistry": "lfp", "duty": "solar", "cells": 8, "capacity_ah": 280,
            "days": 40, "deep_day": 35, "interval": "60s", "gaps": "no", "start": "2026-01-01",
            **keys}
    path.write_text(bmsctl("sim", "life", *(f"-o{key}={value}" for key, value in keys.items()))
                    .stdout)
    return path


def silent_board():
    return {"driver": "jbd", "link": f"tcp://127.0.0.1:{free_port()}"}

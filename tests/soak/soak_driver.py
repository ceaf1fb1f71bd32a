"""The process that the soak kills. Its model logs each run's start and end, beside the store."""

import contextlib
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from uq.models import Command, Model

SOLVER = """#!/bin/bash
echo "start $1 $EPOCHREALTIME $$" >> "$2"
sleep 0.01
echo "$1 2" | awk '{ print $1 * $2 }'
echo "end $1 $EPOCHREALTIME $$" >> "$2"
"""


def double(point):
    log("start", point)
    time.sleep(0.01)
    log("end", point)
    return 2 * point[0]


def log(event, point):
    with Path("calls.log").open("a") as file:
        file.write(f"{event} {point[0]} {time.time()} {os.getpid()}\n")


def model_options(executor):
    if executor == "pool":
        pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
        return {"executor": pool, "workers": 2}
    return {
        "inline": {},
        "workers": {"workers": 2},
        "threads": {"workers": 2, "executor": "threads"},
        "dask": {"workers": 2, "executor": "dask"},
    }[executor]


def main(folder, kind, executor, count):
    os.chdir(folder)
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with Path("driver.log").open("a") as errors:
        os.dup2(errors.fileno(), sys.stderr.fileno())
    function = double
    if kind != "function":
        keep = "none" if kind == "solver without folders" else "all"
        function = Command(["./solver", "<a>", Path("calls.log").absolute()], ["a"], keep=keep)
    x = np.arange(float(count))[:, None]
    options = model_options(executor)
    # At its end, a child of multiprocessing waits for the workers of any pool that is still open.
    pool = options["executor"] if executor == "pool" else contextlib.nullcontext()
    with pool, Model(function, store="runs.sqlite", progress=False, **options) as model:
        Path("ready").touch()
        assert model(x).tolist() == (2 * x[:, 0]).tolist()

"""Ctrl-C stops every long call.

Each call runs in a process of its own, on work that would take minutes, and gets the signal from a
thread once it has used some processor time. A call that ignores it is killed once it has used
much more, however busy the machine is. Run as a program, this file prints each delay.
"""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")

PROGRAM = """
import os, resource, signal, sys, threading, time
import numpy as np, polars as pl
import mixtura as mx

random = np.random.default_rng(0)
x = random.normal(size=2000) + np.tile([0, 5], 1000)

def comb(k, family="normal"):
    return mx.Mixture(family, weights=np.full(k, 1 / k), mean=np.arange(k) + 1.0, sd=np.ones(k))

def endless_file():
    source, sink = os.pipe()
    def write():
        while True:
            os.write(sink, (b"1" + b" " * 1022 + b"\\n") * 64)
    threading.Thread(target=write, daemon=True).start()
    return f"/dev/fd/{source}"

def press(start):
    global pressed
    while time.process_time() < start + float(sys.argv[3]):
        time.sleep(0.01)
    pressed = time.monotonic(), time.process_time()
    resource.setrlimit(resource.RLIMIT_CPU, (int(pressed[1]) + int(sys.argv[4]),) * 2)
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
for name in mx.__all__:
    getattr(mx, name)
data = eval(sys.argv[1])
threading.Thread(target=press, args=[time.process_time()], daemon=True).start()
try:
    eval(sys.argv[2])
except KeyboardInterrupt:
    delays = time.monotonic() - pressed[0], time.process_time() - pressed[1]
    assert mx.fit(x, k=2).converged
    print("interrupted after", *delays, flush=True)
os._exit(0)
"""

WIDE = "random.normal(size=(20_000, 20))"
CALLS = {
    "fit": (WIDE, "mx.fit(data, 'student', range(1, 300))"),
    "fit_groups": (
        "{'group': np.arange(10**6) // 1000, 'x': np.resize(x, 10**6)}",
        "mx.fit_groups(data, 'group', 'student', range(1, 100))",
    ),
    "rebmix": (WIDE, "mx.rebmix(data, preprocessing='knn', bins=range(10, 2000))"),
    "bootstrap": ("mx.fit(x, 'student', 3)", "mx.bootstrap(data, 10**6)"),
    "lrt": ("x", "mx.lrt(data, 'student', (2, 3), 10**6)"),
    "order": ("x", "mx.order(data, 'student', replicates=10**6)"),
    "classify": (WIDE, "mx.classify(data, np.arange(20_000) % 2, 'student', range(1, 300))"),
    "cluster": (
        "mx.fit(random.uniform(0, 1000, 200_000), start=comb(1000), max_iter=1)",
        "mx.cluster(data)",
    ),
    "read": ("endless_file()", "mx.read(data)"),
    "sample": ("comb(2, 'gamma')", "data.sample(10**9, threads=1)"),
    "predict": ("comb(50_000), np.zeros(10**7)", "data[0].predict(data[1])"),
    "ppf": ("comb(1000, 'gamma'), np.full(10**6, 0.3)", "data[0].ppf(data[1])"),
    "cutoffs": ("comb(1000, 'gamma')", "data.cutoffs()"),
    "streamed": (f"pl.LazyFrame({WIDE})", "mx.fit(data, 'student', range(1, 300))"),
    "sketch": (f"mx.Sketch('student').update({WIDE})", "mx.fit(data, k=range(1, 300))"),
}


def delays_of(name, after=0.3, allowed=30):
    """The seconds from the signal to KeyboardInterrupt, by the clock and of processor time."""
    command = [sys.executable, "-c", PROGRAM, *CALLS[name], str(after), str(allowed)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.stdout.startswith("interrupted after"), (done.returncode, done.stderr)
    return map(float, done.stdout.split()[-2:])


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops_the_call_and_leaves_the_library_usable(name):
    delays_of(name)


if __name__ == "__main__":
    for name in sys.argv[1:] or CALLS:
        print("{:12}{:6.2f} s, {:.2f} s of processor time".format(name, *delays_of(name)))

"""One measurement of this package per process:  python jobs.py NAME ARGUMENT…

Prints its figures as JSON, with the process's peak memory.
"""

import json
import resource
import sys
import time

import numpy as np

import pyomo_uav
from pyomo_uav import read_case, solve, solve_periodic, sweep


def timed(work, repeats=1):
    seconds = []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, seconds


def ours(tolerance, repeats, **changes):
    cycle, seconds = timed(
        lambda: solve(read_case("aerosonde", **changes), tolerance=float(tolerance)), repeats
    )
    return {"fuel_rate": cycle.fuel_rate, "seconds": seconds}


def band(metres, repeats):
    return ours(1e-7, repeats, altitude_band=float(metres))


def period(seconds):
    return ours(1e-7, 1, period_min=float(seconds), period_max=float(seconds))


def nodes(count):
    model, mesh = pyomo_uav.build_model(read_case("aerosonde")), pyomo_uav.Refinement(int(count))
    return {"seconds": timed(lambda: solve_periodic(model, refinement=mesh, guess={}))[1]}


def pyomo_dae(elements, repeats):
    import peer_pyomo_dae

    fuel_rate, seconds = timed(lambda: peer_pyomo_dae.solve(int(elements)), repeats)
    return {"fuel_rate": fuel_rate, "seconds": seconds}


def grid(masses, drags, jobs):
    """Mass by parasitic drag. Ten of the rows are then solved again from no guess."""
    case = read_case("aerosonde")
    vary = {"cd0": np.linspace(0.025, 0.035, int(drags)), "mass": np.linspace(11, 16, int(masses))}
    rows, seconds = timed(lambda: sweep(case, vary, jobs=int(jobs)))
    sample = rows.sample(10, random_state=0)
    cold = [
        solve(case.replace(mass=row.mass, cd0=row.cd0)).fuel_rate for row in sample.itertuples()
    ]
    drift = np.abs(sample["fuel_rate_kg_s"] / cold - 1).max()
    return {
        "seconds": seconds,
        "cases": len(rows),
        "verified": int(rows["verified"].sum()),
        "drift": drift,
    }


def edges():
    from pyomo_uav.fpsed import detect_edges

    samples = np.repeat(np.arange(1000) % 2, 1000) + np.random.default_rng(0).normal(0, 0.05, 10**6)
    return {
        "seconds": timed(lambda: detect_edges(samples), 7)[1],
        "fft": timed(lambda: np.fft.rfft(samples), 7)[1],
    }


def write_log(path):
    """Two million rows of eight columns, one of which is a noisy throttle."""
    import pandas as pd

    random, rows = np.random.default_rng(0), 2_000_000
    columns = {f"sensor {n}": random.integers(0, 1000, rows) / 10 for n in range(6)}
    throttle = (np.arange(rows) // 5000 % 2 + random.normal(0, 0.03, rows)).round(2)
    pd.DataFrame({"time (ms)": np.arange(rows), **columns, "throttle": throttle}).to_csv(
        path, index=False
    )
    return {}


def read_log(path, reader):
    import pandas as pd

    from pyomo_uav.files.signals import read_signal
    from pyomo_uav.fpsed.logs import edges_of_log

    if reader == "pandas":
        return {"seconds": timed(lambda: pd.read_csv(path), 3)[1]}
    signal, seconds = timed(lambda: read_signal(path, "throttle"), 3)
    detection = timed(lambda: edges_of_log(signal.samples, signal.times, None), 3)[1]
    return {"seconds": seconds, "detection": detection}


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](*sys.argv[2:])
    unit = 1e6 if sys.platform == "darwin" else 1e3
    print(
        json.dumps(
            {**figures, "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit}
        )
    )

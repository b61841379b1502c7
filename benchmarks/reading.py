"""Time and peak memory of reading simulated prices: ``python benchmarks/reading.py [--xlsx]``.

Each file is read in a fresh process, so that the peak belongs to that reading alone.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from cotail.reading import read_returns

ASSETS = 100
FORMS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "wide.csv": lambda prices, path: prices.to_csv(path),
    "european.csv": lambda prices, path: prices.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "long.csv": lambda prices, path: prices.stack().rename("close").to_csv(path),
    "wide.parquet": lambda prices, path: prices.to_parquet(path),
    "wide.xlsx": lambda prices, path: prices.to_excel(path),
}


def write(path: Path, rows: int) -> None:
    moves = np.random.default_rng(0).normal(0, 0.005, (rows, ASSETS))
    dates = pd.bdate_range(end="2025-12-31", periods=rows, name="date")
    names = pd.Index([f"S{i}" for i in range(ASSETS)], name="ticker")
    FORMS[path.name](pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, names).round(4), path)


def read(path: Path, rows: int) -> None:
    start = time.perf_counter()
    returns = read_returns(path)
    seconds = time.perf_counter() - start
    assert returns.frame.shape == (rows - 1, ASSETS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    size = path.stat().st_size / 1e6
    print(f"{path.name:14}{rows:7,} × {ASSETS}{size:7.0f} MB file{seconds:7.1f} s{peak:7.0f} MB peak")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in FORMS:
            if name.endswith("xlsx") and "--xlsx" not in sys.argv:  # writing it takes minutes
                continue
            for rows in (12_500, 50_000):
                for step in ("write", "read"):
                    subprocess.run(
                        [sys.executable, __file__, step, Path(folder, name), str(rows)], check=True
                    )


if __name__ == "__main__":
    if len(sys.argv) == 4:
        {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()

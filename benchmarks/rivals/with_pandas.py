"""The script that an engineer would write. Usage: with_pandas.py INBOX OUTPUT PROCESSES"""

import multiprocessing
import sys
from functools import partial
from pathlib import Path

import pandas as pd


def convert(output: Path, path: Path) -> Path:
    frame = pd.read_csv(path, sep=";", decimal=",")
    stamps = frame.pop("Date") + " " + frame.pop("Time")
    frame.index = pd.to_datetime(stamps, format="%Y/%m/%d %H:%M:%S")
    target = output / f"{path.parent.name}_{path.stem}.parquet"
    frame.to_parquet(target)
    return target


def cp95(path: Path) -> pd.Series:
    frame = pd.read_parquet(path)
    valid = frame[frame.pop("Flagging") != "X"]
    # This is the nearest rank, which none of pandas' interpolations gives for every count.
    rank = -(-95 * len(valid) // 100)
    return valid.quantile((rank - 1) / (len(valid) - 1), interpolation="nearest").rename(path.stem)


def main(inbox: Path, output: Path, processes: int) -> None:
    paths = sorted(inbox.glob("*/*.csv"))
    if processes == 1:
        results = [cp95(path) for path in [convert(output, path) for path in paths]]
    else:
        with multiprocessing.get_context("spawn").Pool(processes) as pool:
            results = pool.map(cp95, pool.map(partial(convert, output), paths))
    pd.DataFrame(results).reset_index(names="week").to_parquet(output / "cp95.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))

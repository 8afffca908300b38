"""pyarrow only reading the files, with types given. Usage: floor.py INBOX OUTPUT THREADS"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
from pyarrow import csv


def main(inbox: Path, threads: int) -> None:
    paths = sorted(inbox.glob("*/*.csv"))
    with paths[0].open(encoding="utf-8") as file:
        header = file.readline().strip().split(";")
    types = dict.fromkeys(header[:3], pa.string()) | dict.fromkeys(header[3:], pa.float64())
    options = {
        "read_options": csv.ReadOptions(use_threads=False, block_size=1 << 22),
        "parse_options": csv.ParseOptions(delimiter=";"),
        "convert_options": csv.ConvertOptions(column_types=types, decimal_point=","),
    }
    with ThreadPoolExecutor(threads) as pool:
        print(sum(pool.map(lambda path: csv.read_csv(path, **options).num_rows, paths)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[3]))

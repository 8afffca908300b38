"""The same job in Polars, with types given and a file for each core.

Usage: with_polars.py INBOX OUTPUT THREADS
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl


def main(inbox: Path, output: Path, threads: int) -> None:
    paths = sorted(inbox.glob("*/*.csv"))
    with paths[0].open(encoding="utf-8") as file:
        header = file.readline().strip().split(";")
    schema = dict.fromkeys(header[:3], pl.String) | dict.fromkeys(header[3:], pl.Float64)
    time = pl.concat_str("Date", "Time").str.to_datetime("%Y/%m/%d%H:%M:%S").alias("time")

    def convert(path: Path) -> Path:
        target = output / f"{path.parent.name}_{path.stem}.parquet"
        frame = pl.read_csv(path, separator=";", decimal_comma=True, schema=schema)
        frame.with_columns(time).drop("Date", "Time").write_parquet(target, compression="snappy")
        return target

    def cp95(path: Path) -> pl.DataFrame:
        valid = pl.read_parquet(path).filter(pl.col("Flagging") != "X").drop("Flagging", "time")
        return valid.quantile(0.95, "equiprobable").with_columns(week=pl.lit(path.stem))

    with ThreadPoolExecutor(threads) as pool:
        targets = list(pool.map(convert, paths))
        pl.concat(pool.map(cp95, targets)).write_parquet(output / "cp95.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))

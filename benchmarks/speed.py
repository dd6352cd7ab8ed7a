"""Our speed beside the peers': fresh processes, interleaved, with every output checked."""

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from charts import speed_chart
from harness import documents, files_of, hardware, markdown, require, run_task
from workshop import Workshop

SIZE = 32_000
PATIENCE = 100  # seconds; a race that has taken longer stops after three rounds


@dataclass
class Entrant:
    name: str
    run: Callable[[], Any]
    expected: Any
    results: list[Any] = field(default_factory=list)

    def values(self, key: str) -> list[float]:
        return [result[key] for result in self.results]

    def cell(self, key: str, megabytes: float | None) -> str:
        values = [megabytes / each if megabytes else each for each in self.values(key)]
        unit, digits = ("MB/s", ".0f" if min(values) > 20 else ".1f") if megabytes else ("s", ".3g")
        spread = f"{min(values):{digits}}–{max(values):{digits}}"
        memory = f"{median(self.values('peak')):.0f} MB"
        if "added" in self.results[0]:
            memory += f", {median(self.values('added')):.0f} beyond imports"
        return f"{median(values):{digits}} {unit} ({spread}; {memory})"


@dataclass
class Race:
    """Each of `rows` is a label, the time that it reads, and the ratio that we aim for."""

    rows: list[tuple[str, str, float]]
    ours: list[Entrant]
    peers: list[Entrant]
    megabytes: float | None = None


def races(shop: Workshop, tokenizers_1: str) -> Iterator[Race]:
    def entrant(
        name: str, task: str, files: list[str], cpus: int, kind: str = "stock", /, **more: Any
    ) -> Entrant:
        folder, who = shop.tokenizer(kind, SIZE), name if kind == "stock" else "ours"
        expected = shop.expected(folder, files, task in ("sentence", "load", "habit"))
        options = {"threads": cpus} if task == "flat" else {}
        run = partial(run_task, task, cpus, who=who, folder=folder, files=files, **options, **more)
        return Entrant(name, run, expected)

    def megabytes(files: list[str]) -> float:
        return sum(len(text.encode()) for text in documents(files)) / 1e6

    def flat(label: str, files: list[str], cpus: int, target: float, spans: bool = False) -> Race:
        # Spans have no cache, so a second pass is like the first.
        kinds, keys = (
            (["phrases"], ["first"]) if spans else (["paper", "o200k"], ["first", "second"])
        )
        return Race(
            [(f"encode_flat, {label}, {key} pass", key, target) for key in keys],
            [entrant(kind, "flat", files, cpus, kind) for kind in kinds],
            [
                entrant("gigatoken", "flat", files, cpus),
                entrant("tokenizers 1.0", "flat", files, cpus, python=tokenizers_1),
            ],
            megabytes(files),
        )

    def against_stock(task: str, files: list[str], *rows: tuple[str, str, float]) -> Race:
        ours, stock = (
            entrant("paper", task, files, 2, "paper"),
            entrant("stock BPE", task, files, 2),
        )
        return Race(
            list(rows), [ours], [stock], megabytes(files) if task in ("batch", "mapping") else None
        )

    def habit(name: str, *rows: tuple[str, str, float], plain: str | None = None) -> Race:
        """Against the stock BPE, or against ours in the `plain` form of the same work."""

        def doing(label: str, kind: str, name: str) -> Entrant:
            return entrant(label, "habit", test, 2, kind, name=name)

        peer = doing(f"ours, {plain}", "paper", plain.replace(" ", "_")) if plain else None
        return Race(
            list(rows), [doing("paper", "paper", name)], [peer or doing("stock BPE", "stock", name)]
        )

    def training(name: str, who: str, kind: str) -> Entrant:
        options = {"who": who, "source": shop.sources[kind], "size": SIZE}
        options |= {"chunking": name} if name == "phrases" else {}
        return Entrant(name, partial(run_task, "train", 2, **options), SIZE)

    yield flat("1 thread", shop.train, 1, 1.5)
    yield flat("2 threads", shop.train, 2, 1.5)
    yield flat("phrases, 1 thread", shop.train, 1, 1, spans=True)
    for group in dict.fromkeys(Path(name).name.split(".")[0].split("_")[0] for name in shop.train):
        yield flat(group, [name for name in shop.train if Path(name).name.startswith(group)], 1, 1)
    yield against_stock(
        "batch", shop.train, ("tokenizer(batch)", "seconds", 20), ("batch_decode", "decoding", 5)
    )
    test = files_of(shop.corpus, "test")
    yield against_stock("sentence", test, ("tokenizer(sentence)", "seconds", 3))
    yield against_stock("mapping", shop.train, ("datasets.map", "seconds", 25))
    yield against_stock("load", test, ("loading and a first call", "seconds", 1))
    command = partial(run_task, "command", 2, folder=shop.tokenizer("paper", SIZE), files=[])
    yield Race(
        [("echo hi | dhbpe encode", "seconds", 2)],
        [Entrant("paper", partial(command, who="ours"), "hi\n")],
        [Entrant("importing the stock class", partial(command, who="stock"), "")],
    )
    yield habit("adding_tokens", ("add a token and encode, in a loop", "seconds", 0.5))
    yield habit(
        "holding_the_backend",
        ("encode(sentence), backend held", "seconds", 1),
        ("decode(sentence), backend held", "decoding", 0.5),
    )
    yield habit("pickled_results", ("pickling batches", "seconds", 0.5), plain="pickled lists")
    yield habit(
        "one_stripping_token", ("one lstrip token in a batch", "seconds", 0.8), plain="no such text"
    )
    for label, ours, peer, target in [
        ("training, against gigabpe", ("paper", "ours", "txt"), ("gigabpe", "gigabpe", "txt"), 1.5),
        (
            "training, against BpeTrainer",
            ("paper", "ours", "jsonl.gz"),
            ("BpeTrainer", "stock", "jsonl.gz"),
            5,
        ),
        (
            "training phrases, against BpeTrainer",
            ("phrases", "ours", "jsonl.gz"),
            ("BpeTrainer", "stock", "jsonl.gz"),
            1,
        ),
        (
            "training from a Parquet stream",
            ("paper", "ours", "parquet"),
            ("ours from a text file", "ours", "txt"),
            1 / 1.3,
        ),
    ]:
        yield Race([(label, "seconds", target)], [training(*ours)], [training(*peer)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "corpus", type=Path, help="a folder with train/ and test/, of .jsonl.gz files"
    )
    parser.add_argument(
        "--tokenizers-1",
        required=True,
        metavar="PYTHON",
        help="of an environment with tokenizers 1.0 and numpy",
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    parser.add_argument("--work", type=Path, help="keep the prepared files here, for another run")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg")
    args = parser.parse_args()

    table, ratios = [["Work", "Ours", "Peers", "Ratio", "Target"]], {}
    with tempfile.TemporaryDirectory() as temporary:
        shop = Workshop(args.corpus, args.work or Path(temporary))
        for race in races(shop, args.tokenizers_1):
            if not any(re.search(args.only, label) for label, _, _ in race.rows):
                continue
            start = time.monotonic()
            for number, each in enumerate((entrants := race.ours + race.peers) * args.repeats):
                if number == 3 * len(entrants) and time.monotonic() - start > PATIENCE:
                    break
                each.results.append(each.run())
                require(
                    each.results[-1]["check"] == each.expected, f"{each.name}, {race.rows[0][0]}"
                )
            for label, key, target in race.rows:
                peer = min(median(each.values(key)) for each in race.peers)
                own = [peer / median(each.values(key)) for each in race.ours]
                cells = [
                    "<br>".join(f"{e.name}: {e.cell(key, race.megabytes)}" for e in side)
                    for side in (race.ours, race.peers)
                ]
                table.append(
                    [label, *cells, "<br>".join(f"{ratio:.2f}" for ratio in own), f"{target:.2g}"]
                )
                ratios[label] = min(own)
                print(*table[-1], sep=" | ", file=sys.stderr)
        runs = [run_task("limits", 1, files=shop.train) for _ in range(args.repeats)]
    require(all(run["check"] for run in runs), "the vector levels give different chunks")
    speeds = [
        [name, f"{median(run['speeds'][name] for run in runs):,.0f}"] for name in runs[0]["speeds"]
    ]
    print(hardware(), markdown(table), markdown([["Chunker alone", "MB/s"], *speeds]), sep="\n\n")
    if args.plot:
        speed_chart(ratios, args.plot)


if __name__ == "__main__":
    main()

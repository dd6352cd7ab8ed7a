"""Our speed beside the peers': fresh processes, interleaved, with every output checked."""

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from charts import speed_chart
from harness import documents, files_of, hardware, markdown, require, run_task
from tokenizers import Tokenizer
from workshop import KINDS, Workshop

from dhbpe_hf.util.machine import select_simd

SIZE, LARGE = 32_000, 128_000
OURS = "words", "phrases"
PEERS = "fastokens", "gigatoken", "snaptokens", "tokie"  # and tokenizers 1.0
PATIENCE = 100  # seconds; a race that has taken longer stops after three rounds


@dataclass(eq=False)
class Entrant:
    name: str
    run: Callable[[], Any]
    expected: Any  # or a function for it; None where the entrant is the reference itself
    targets: dict[str, float] = field(default_factory=dict)  # by time, in place of its race's
    wrong: bool = False  # a peer whose ids differ, and which so has no time
    results: list[Any] = field(default_factory=list)

    def values(self, key: str) -> list[float]:
        return [result[key] for result in self.results]

    def cell(self, key: str, megabytes: float | None) -> str:
        if self.wrong:
            return "other ids than `tokenizers`"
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
    with_avx2: list[Entrant] = field(default_factory=list)  # ours again, where the CPU has more


def races(shop: Workshop, tokenizers_1: str) -> Iterator[Race]:
    def entrant(
        name: str,
        task: str,
        files: list[str],
        cpus: int,
        kind: str = "stock",
        /,
        size: int = SIZE,
        **more: Any,
    ) -> Entrant:
        folder, who = shop.tokenizer(kind, size), name if kind == "stock" else "ours"
        expected = partial(shop.expected, folder, files, task in ("sentence", "load"))
        options = {"threads": cpus} if task == "flat" else {}
        run = partial(run_task, task, cpus, who=who, folder=folder, files=files, **options, **more)
        return Entrant(name, run, expected)

    def megabytes(files: list[str]) -> float:
        return sum(len(text.encode()) for text in documents(files)) / 1e6

    def flat(
        label: str, files: list[str], cpus: int, phrases: float, size: int = SIZE, **targets: float
    ) -> Race:
        """`phrases` is their target in a first pass. In a second, it is to keep up."""

        def ours(kind: str, name: str, **more: str) -> Entrant:
            own = {"first": phrases, "second": 1} if kind == "phrases" else {}
            return replace(entrant(name, "flat", files, cpus, kind, size, **more), targets=own)

        kinds = OURS
        limited = kinds if select_simd() == "avx512" else []
        peers = dict.fromkeys(PEERS, sys.executable) | {"tokenizers 1.0": tokenizers_1}
        return Race(
            [(f"encode_flat, {label}, {key} pass", key, targets[key]) for key in targets],
            [ours(kind, kind) for kind in kinds],
            [entrant(name, "flat", files, cpus, size=size, python=peers[name]) for name in peers],
            megabytes(files),
            [ours(kind, f"{kind}, AVX2", simd="avx2") for kind in limited],
        )

    def call(label: str, name: str) -> Race:
        def ours(kind: str) -> Entrant:
            folder = shop.tokenizer(kind, SIZE)
            expected = partial(shop.expected_of_call, folder, name)
            return Entrant(kind, partial(run, who="ours", folder=folder), expected)

        run = partial(run_task, "call", 2, files=shop.train, name=name)
        stock = partial(run, who="stock", folder=shop.tokenizer("stock", SIZE))
        return Race(
            [(label, "seconds", 8)],
            list(map(ours, OURS)),
            [Entrant("stock BPE", stock, None)],
            megabytes(shop.train),
        )

    def against_stock(
        task: str, files: list[str], *rows: tuple[str, str, float], **more: Any
    ) -> Race:
        ours = [entrant(kind, task, files, 2, kind, **more) for kind in OURS]
        size = megabytes(files) if task in ("batch", "mapping") else None
        return Race(list(rows), ours, [entrant("stock BPE", task, files, 2, **more)], size)

    def training(name: str, who: str, kind: str, size: int = SIZE) -> Entrant:
        options = {"who": who, "source": shop.sources[kind], "size": size}
        options |= KINDS.get(
            name, {"chunking": name} if who == "ours" and name in ("paper", "phrases") else {}
        )
        targets = {"seconds": 3.0} if name == "phrases" else {}
        return Entrant(name, partial(run_task, "train", 2, **options), size, targets)

    for cpus, threads in (1, "1 thread"), (2, "2 threads"):
        yield flat(threads, shop.train, cpus, 1.5, first=2.5, second=1.5)
        yield flat(f"{LARGE:,} tokens, {threads}", shop.train, cpus, 1.5, LARGE, first=1.5)
    for group in dict.fromkeys(Path(name).name.split(".")[0].split("_")[0] for name in shop.train):
        files = [name for name in shop.train if Path(name).name.startswith(group)]
        yield flat(group, files, 1, 1, first=1.25, second=1.5 if group == "multilingual" else 1.25)
    for kind in OURS:
        plain = entrant(f"{kind} without NFC", "flat", shop.train, 1, kind)
        with_nfc = entrant(kind, "flat", shop.train, 1, f"{kind} NFC")
        rows = [
            (f"encode_flat with NFC, {kind}, {key} pass", key, 0.8) for key in ("first", "second")
        ]
        yield Race(rows, [with_nfc], [plain], megabytes(shop.train))
    yield call("offsets", "offsets")
    yield call("pairs, truncated and padded", "pairs")
    yield call("words, with word_ids", "words")
    yield call("windows with a stride", "windows")
    yield against_stock(
        "batch", shop.train, ("tokenizer(batch)", "seconds", 25), ("batch_decode", "decoding", 5)
    )
    test = files_of(shop.corpus, "test")
    yield against_stock("sentence", test, ("tokenizer(sentence)", "seconds", 3))
    yield against_stock(
        "sentence", test, ("tokenizer(sentence), 256 added tokens", "seconds", 1), added=256
    )
    yield against_stock("mapping", shop.train, ("datasets.map", "seconds", 25))
    yield against_stock("load", test, ("loading and a first call", "seconds", 1))
    command = partial(run_task, "command", 2, folder=shop.tokenizer("words", SIZE), files=[])
    yield Race(
        [("dhbpe encode of one word", "seconds", 2)],
        [Entrant("words", partial(command, who="ours"), "hi\n")],
        [Entrant("importing the stock class", partial(command, who="stock"), "")],
    )
    folder = shop.tokenizer("phrases", SIZE)
    starting = partial(run_task, "starting", 2, folder=folder)
    word = Tokenizer.from_file(str(folder / "tokenizer.json")).encode("hello").ids
    yield Race(
        [("import Encoder, load and encode a word", "seconds", 10)],
        [Entrant("phrases", partial(starting, who="ours"), word)],
        [Entrant("importing the stock class", partial(starting, who="stock"), None)],
    )
    sharding = partial(
        run_task, "shards", 2, folder=folder, source=shop.sources["parquet"], copies=8
    )
    ids = partial(shop.expected, folder, shop.train)
    yield Race(
        [("dhbpe encode, from Parquet to shards", "seconds", 0.8)],
        [Entrant("phrases", partial(sharding, who="ours"), ids)],
        [Entrant("encode_flat on the same files", partial(sharding, who="flat"), ids)],
        8 * megabytes(shop.train),
    )
    yield Race(
        [("training, against BpeTrainer", "seconds", 5)],
        [
            training("paper", "ours", "jsonl.gz"),
            training("refined o200k", "ours", "jsonl.gz"),
            training("phrases", "ours", "jsonl.gz"),
        ],
        [training("BpeTrainer", "stock", "jsonl.gz")],
    )
    yield Race(
        [(f"training {LARGE:,} tokens, against BpeTrainer", "seconds", 3)],
        [training("phrases", "ours", "jsonl.gz", LARGE)],
        [training("BpeTrainer", "stock", "jsonl.gz", LARGE)],
    )
    yield Race(
        [("training, against gigabpe", "seconds", 1.5)],
        [training("paper", "ours", "txt")],
        [training("gigabpe", "gigabpe", "txt")],
    )
    yield Race(
        [("training from a Parquet stream", "seconds", 1 / 1.3)],
        [training("paper", "ours", "parquet")],
        [training("ours from a text file", "ours", "txt")],
    )


def run_race(race: Race, repeats: int) -> None:
    entrants, start = race.ours + race.with_avx2 + race.peers, time.monotonic()
    expected = [each.expected() if callable(each.expected) else each.expected for each in entrants]
    for number in range(repeats):
        if number == 3 and time.monotonic() - start > PATIENCE:
            break
        for each, check in zip(entrants, expected):
            if not each.wrong:
                each.results.append(each.run())
                each.wrong = check is not None and each.results[-1]["check"] != check
            require(not each.wrong or each in race.peers, f"{each.name}, {race.rows[0][0]}")
    require(not all(each.wrong for each in race.peers), f"every peer, {race.rows[0][0]}")


def ratio_rows(race: Race, label: str, key: str, target: float) -> Iterator[list[str]]:
    times = {each.name: median(each.values(key)) for each in race.peers if not each.wrong}
    fastest = min(times, key=times.__getitem__)
    for ours, limited in zip(race.ours, race.with_avx2 or race.ours):
        ratios = (f"{times[fastest] / median(each.values(key)):.2f}" for each in (ours, limited))
        yield [label, ours.name, fastest, *ratios, f"{ours.targets.get(key, target):.3g}"]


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

    ratios = [["Work", "Ours", "Fastest peer", "Ratio", "With AVX2", "Target"]]
    details = [["Work", "Entrant", "Median (range; peak memory)"]]
    with tempfile.TemporaryDirectory() as temporary:
        shop = Workshop(args.corpus, args.work or Path(temporary))
        for race in races(shop, args.tokenizers_1):
            if not any(re.search(args.only, label) for label, _, _ in race.rows):
                continue
            run_race(race, args.repeats)
            for label, key, target in race.rows:
                for row in ratio_rows(race, label, key, target):
                    ratios.append(row)
                    print(*row, sep=" | ", file=sys.stderr)
                for each in race.ours + race.with_avx2 + race.peers:
                    details.append([label, each.name, each.cell(key, race.megabytes)])
        runs = [run_task("limits", 1, files=shop.train) for _ in range(args.repeats)]
    require(all(run["check"] for run in runs), "the vector levels give different chunks")
    speeds = [
        [name, f"{median(run['speeds'][name] for run in runs):,.0f}"] for name in runs[0]["speeds"]
    ]
    if select_simd() != "avx512":  # the two columns are then one
        ratios = [row[:4] + row[5:] for row in ratios]
    tables = map(markdown, [ratios, details, [["Chunker alone", "MB/s"], *speeds]])
    print(hardware(), *tables, sep="\n\n")
    if args.plot:
        bars = {work: float(ratio) for work, ours, _, ratio, *_ in ratios[1:] if ours == "phrases"}
        speed_chart(bars, args.plot)


if __name__ == "__main__":
    main()

"""Our speed beside the peers': fresh processes, interleaved, with every output checked."""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from harness import documents, files_of, hardware, markdown, require, run_task
from workshop import Workshop

SIZE = 32_000
LARGE = 128_000
OURS = "words", "phrases"
PEERS = "fastokens", "gigatoken", "snaptokens", "tokie"  # and tokenizers 1.0


@dataclass(eq=False)
class Entrant:
    name: str
    run: Callable[[], Any]
    expected: Any  # or a function for it; None where the entrant is the reference itself
    wrong: bool = False  # a peer whose ids differ, so its time is not reported
    results: list[Any] = field(default_factory=list)

    def values(self, key: str) -> list[float]:
        return [result[key] for result in self.results]

    def cell(self, key: str, megabytes: float | None) -> str:
        if self.wrong:
            return "other ids than `tokenizers`"
        values = [megabytes / each if megabytes else each for each in self.values(key)]
        unit = "MB/s" if megabytes else "s"
        spread = f"{min(values):.3g}–{max(values):.3g}"
        memory = f"{median(self.values('peak')):.0f} MB"
        if "added" in self.results[0]:
            memory += f", {median(self.values('added')):.0f} beyond imports"
        return f"{median(values):.3g} {unit} ({spread}; {memory})"


@dataclass
class Race:
    """Each of `rows` is a label, the time that it reads, and the ratio that we aim for."""

    rows: list[tuple[str, str, float]]
    ours: list[Entrant]
    peers: list[Entrant]
    megabytes: float | None = None


def races(shop: Workshop, tokenizers_1: str) -> Iterator[Race]:
    test = files_of(shop.corpus, "test")

    def entrant(
        name: str,
        task: str,
        files: list[str],
        cpus: int,
        kind: str = "stock",
        /,
        **more: Any,
    ) -> Entrant:
        folder = shop.tokenizer(kind, SIZE)
        who = name if kind == "stock" else "ours"
        expected = partial(shop.expected, folder, files, task in ("sentence", "load"))
        options = {"threads": cpus} if task == "flat" else {}
        run = partial(run_task, task, cpus, who=who, folder=folder, files=files, **options, **more)
        return Entrant(name, run, expected)

    def megabytes(files: list[str]) -> float:
        return sum(len(text.encode()) for text in documents(files)) / 1e6

    def flat(label: str, files: list[str], cpus: int, target: float) -> Race:
        peers = dict.fromkeys(PEERS, sys.executable) | {"tokenizers 1.0": tokenizers_1}
        return Race(
            [(f"encode_flat, {label}", "seconds", target)],
            [entrant(kind, "flat", files, cpus, kind) for kind in OURS],
            [entrant(name, "flat", files, cpus, python=peers[name]) for name in peers],
            megabytes(files),
        )

    def call(label: str, name: str) -> Race:
        def ours(kind: str) -> Entrant:
            folder = shop.tokenizer(kind, SIZE)
            expected = partial(shop.expected_of_call, folder, test, name)
            return Entrant(kind, partial(run, who="ours", folder=folder), expected)

        run = partial(run_task, "call", 2, files=test, name=name)
        stock = partial(run, who="stock", folder=shop.tokenizer("stock", SIZE))
        return Race(
            [(label, "seconds", 8)],
            list(map(ours, OURS)),
            [Entrant("stock BPE", stock, None)],
            megabytes(test),
        )

    def against_stock(
        task: str, files: list[str], *rows: tuple[str, str, float], **more: Any
    ) -> Race:
        ours = [entrant(kind, task, files, 2, kind, **more) for kind in OURS]
        size = megabytes(files) if task in ("batch", "mapping") else None
        return Race(list(rows), ours, [entrant("stock BPE", task, files, 2, **more)], size)

    def training(name: str, source: Path, size: int = SIZE, cpus: int = 2, **more: str) -> Entrant:
        options = {"who": "ours", "source": source, "size": size, **more}
        return Entrant(name, partial(run_task, "train", cpus, **options), size)

    yield flat("1 thread", shop.train, 1, 2.2)
    yield flat("2 threads", shop.train, 2, 2.2)
    for group in dict.fromkeys(Path(name).name.split(".")[0].split("_")[0] for name in shop.train):
        yield flat(group, [name for name in shop.train if Path(name).name.startswith(group)], 1, 1)
    yield call("offsets", "offsets")
    yield call("pairs, truncated and padded", "pairs")
    yield call("words, with word_ids", "words")
    yield against_stock(
        "batch", shop.train, ("tokenizer(batch)", "seconds", 25), ("batch_decode", "decoding", 5)
    )
    yield against_stock("sentence", test, ("tokenizer(sentence)", "seconds", 3))
    yield against_stock(
        "sentence", test, ("tokenizer(sentence), 256 added tokens", "seconds", 1), added=256
    )
    yield against_stock("mapping", shop.train, ("datasets.map", "seconds", 25))
    yield against_stock("load", test, ("loading and a first call", "seconds", 1))
    packed = shop.sources["jsonl.gz"]
    text = shop.sources["txt"]
    for size, target in (SIZE, 4), (LARGE, 3):
        yield Race(
            [(f"training {size:,} tokens, against BpeTrainer", "seconds", target)],
            [training(kind, packed, size, chunking=kind) for kind in OURS],
            [training("BpeTrainer", packed, size, who="stock")],
        )
    yield Race(
        [("training, against gigabpe", "seconds", 1.25)],
        [training("words", text)],
        [training("gigabpe", text, who="gigabpe")],
    )
    yield Race(
        [("training on two threads", "seconds", 1.6)],
        [training("words", text)],
        [training("one thread", text, cpus=1)],
    )
    for name, letters, size in (
        ("DNA", "ACGT", 3),
        ("protein", "ACDEFGHIKLMNPQRSTVWY", 10),
        ("spaces and tabs", " \t", 1),
    ):
        yield Race(
            [(f"training on {size} MB of {name}", "seconds", 1 / 5)],
            [training("words", shop.random_letters(letters, size), 8000)],
            [training("as much prose", shop.prose(size), 8000)],
        )


def run_race(race: Race, repeats: int) -> None:
    entrants = race.ours + race.peers
    expected = [each.expected() if callable(each.expected) else each.expected for each in entrants]
    for _ in range(repeats):
        for each, check in zip(entrants, expected):
            if not each.wrong:
                each.results.append(each.run())
                each.wrong = check is not None and each.results[-1]["check"] != check
            require(not each.wrong or each in race.peers, f"{each.name}, {race.rows[0][0]}")
    require(not all(each.wrong for each in race.peers), f"every peer, {race.rows[0][0]}")


def ratio_rows(race: Race, label: str, key: str, target: float) -> Iterator[list[str]]:
    times = {each.name: median(each.values(key)) for each in race.peers if not each.wrong}
    fastest = min(times, key=times.__getitem__)
    for ours in race.ours:
        ratio = times[fastest] / median(ours.values(key))
        yield [label, ours.name, fastest, f"{ratio:.2f}", f"{target:.3g}"]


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
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    parser.add_argument("--work", type=Path, help="keep the prepared files here, for another run")
    args = parser.parse_args()

    ratios = [["Work", "Ours", "Fastest peer", "Ratio", "Target"]]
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
                for each in race.ours + race.peers:
                    details.append([label, each.name, each.cell(key, race.megabytes)])
    print(hardware(), markdown(ratios), markdown(details), sep="\n\n")


if __name__ == "__main__":
    main()

"""Train the same small language model with each tokenizer, and score it in bits per byte.

It needs the extra [torch]. Each run is saved as it ends, and the same command resumes.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import datasets
import torch
from lm import plan, results, text
from lm.model import HEAD_WIDTH
from lm.optimizers import OPTIMIZERS
from lm.workers import complete_all


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(given: str) -> float:
        if not (value := kind(given)) > 0:
            raise argparse.ArgumentTypeError(f"must be above 0, not {given}")
        return value

    return number


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    whole = _positive(int)
    real = _positive(float)
    add("corpus", type=Path, help="a folder with train/ and test/, in formats that dhbpe reads")
    add("--files", default="en_*", help="which files of those two folders to read")
    add("--work", type=Path, default="quality-runs", help="keep tokenizers and runs here")
    add(
        "--tokenizers",
        nargs="+",
        default=plan.BUILT_IN,
        metavar="NAME",
        help="built-in names, or folders of saved tokenizers; the first is the yardstick",
    )
    add("--vocab-size", type=whole, default=8000, help="of the built-in tokenizers")
    add("--width", type=whole, default=128, help=f"of the model, a multiple of {HEAD_WIDTH}")
    add("--layers", type=whole, default=4, help="of the model")
    add("--megabytes", type=real, default=8, help="of training text")
    add("--held-out-megabytes", type=real, default=1, help="to score at most")
    add("--context", type=whole, default=512, help="in bytes")
    add("--batch", type=whole, default=16, help="windows in a step")
    add("--optimizers", nargs="+", choices=OPTIMIZERS, default=list(OPTIMIZERS), help="to try")
    add("--learning-rate", type=real, default=2e-3, help="of AdamW, at its peak")
    add(
        "--muon-learning-rate", type=real, default=0.01, help="at its peak; Adam's beside it follow"
    )
    add("--seeds", type=whole, default=3, help="runs for each tokenizer and optimizer")
    add("--samples", type=whole, default=20, help="texts that each model generates, for its speed")
    add("--device", default="cpu", help="as torch names it, such as cuda")
    add(
        "--jobs", type=whole, help="runs at a time; if not given, one for each core or one on a GPU"
    )
    args = parser.parse_args()
    if args.width % HEAD_WIDTH:
        parser.error(f"--width must be a multiple of {HEAD_WIDTH}")
    try:
        torch.zeros(1, device=args.device)
    except (RuntimeError, AssertionError) as error:
        parser.error(f"torch cannot use --device {args.device}: {error}")
    args.jobs = args.jobs or (torch.get_num_threads() if args.device == "cpu" else 1)
    return args


def main() -> None:
    args = _arguments()
    datasets.disable_progress_bars()
    train, test = (text.read(args.corpus / split, args.files) for split in ("train", "test"))
    tokenizers = {
        name: plan.load_tokenizer(name, train, args.vocab_size, args.work)
        for name in args.tokenizers
    }
    runs = list(plan.runs(tokenizers, train, test, args))
    first = runs[0]
    print(
        f"{first.shape.build().num_parameters():,} parameters, {first.shared.bytes:,} bytes of "
        f"training text, {first.held_out.bytes:,} bytes held out"
    )
    complete_all(sorted(runs, key=lambda run: run.seed), args.work, args.jobs)
    print("Generating", flush=True)
    figures = results.collect(runs, tokenizers, args.work, args.samples)
    print(f"\n{results.tables(runs, figures)}")


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command resumes, after the runs that have ended.")

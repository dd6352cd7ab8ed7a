"""`--dry-run`: what a command would read, from the start of as many files as a moment allows."""

import time

from ..corpus.corpus import Reading
from ..corpus.kinds import format_by_name
from ..reports.display import printable
from ..util.wording import counted
from .inputs import Inputs

_SECONDS = 2.0
_DOCUMENTS = 5
_CHARACTERS = 200


def show(inputs: Inputs) -> None:
    request, read_log = inputs.request, inputs.read_log
    request.deadline = time.monotonic() + _SECONDS
    documents: list[str] = []
    unopened = 0
    for entry, source in inputs.sources:
        if entry and request.overdue and read_log.files:
            read_log.files[entry.name] = request.format or format_by_name(entry.name) or "unknown"
            read_log.splits.update([entry.split] if entry.split else [])
            unopened += 1
            continue
        for texts, _ in Reading().batches(source):
            starts = (text.as_buffer()[: 4 * _CHARACTERS + 4].to_pybytes() for text in texts[:100])
            documents += [start.decode(errors="ignore") for start in starts if start]
            del documents[_DOCUMENTS:]
            if not entry:  # a dataset has no end in sight
                break
    print(*read_log.lines("Would read"), sep="\n")
    if request.overdue:
        files = f", and {counted(unopened, 'file')} only by name" * bool(unopened)
        print(f"To answer soon, this has seen only the start of any large archive{files}.")
    for number, text in enumerate(documents, 1):
        more = "..." * (len(text) > _CHARACTERS)
        print(f"Document {number}: {printable(text[:_CHARACTERS])}{more}")

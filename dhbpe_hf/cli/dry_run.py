"""`--dry-run`: what a command would read, from the start of as many files as a moment allows."""

import time
from dataclasses import replace

from ..corpus.corpus import Reading
from ..corpus.files import file_source
from ..corpus.kinds import format_by_name
from ..reports.display import printable
from ..util.wording import counted
from .inputs import Inputs

_SECONDS = 2.0
_DOCUMENTS = 5
_CHARACTERS = 200


def show(inputs: Inputs) -> None:
    request, read_log = (
        replace(inputs.request, deadline=time.monotonic() + _SECONDS),
        inputs.request.log,
    )
    documents: list[str] = []
    unopened = 0
    for entry, source in zip([*inputs.files, None], inputs.sources):
        if entry and request.overdue and read_log.files:
            read_log.files[entry.name] = request.format or format_by_name(entry.name) or "unknown"
            unopened += 1
            continue
        for texts, _ in Reading().batches(file_source(entry, request) if entry else source):
            starts = (text.as_buffer()[: 4 * _CHARACTERS + 4].to_pybytes() for text in texts[:100])
            documents += [start.decode(errors="ignore") for start in starts if start]
            del documents[_DOCUMENTS:]
            if not entry:  # a dataset has no end in sight
                break
    read_log.partial = request.overdue
    read_log.check_fields()
    request.warn_of_idle_options()
    print(*read_log.lines("Would read"), sep="\n")
    if request.overdue:
        files = f", and {counted(unopened, 'file')} only by name" * bool(unopened)
        print(f"To answer soon, this has seen only the start of any large archive{files}.")
    for number, text in enumerate(documents, 1):
        more = "..." * (len(text) > _CHARACTERS)
        print(f"Document {number}: {printable(text[:_CHARACTERS])}{more}")

"""The documents that a corpus gives, and records that several tests of reading share."""

from dhbpe_hf import read_corpus
from dhbpe_hf.corpus.corpus import Reading
from dhbpe_hf.corpus.objects import as_corpus

TURNS = ["Hi there", "Hello, é!", "Bye"]
CHATS = {
    "openai": [
        {
            "messages": [
                {"role": "user", "content": TURNS[0]},
                {"role": "assistant", "content": TURNS[1]},
            ]
        },
        {"messages": [{"role": "user", "content": TURNS[2]}]},
    ],
    "sharegpt": [
        {"id": "a", "conversations": [{"from": "human", "value": text} for text in TURNS]}
    ],
    "parts": [
        {
            "messages": [
                {
                    "role": "user",
                    "content": [
                        {"type": "text", "text": text},
                        {"type": "image_url", "image_url": {"url": "u"}},
                    ],
                }
            ]
        }
        for text in TURNS
    ],
}


def documents_of(corpus):
    documents, pending = [], ""
    for texts, unfinished in Reading().all_batches(corpus):
        for text in texts.to_pylist():
            pending += text
            if not unfinished:
                documents.append(pending)
                pending = ""
    return documents


def read(paths, **options):
    return documents_of(read_corpus(paths, **options))


def read_object(data, column="text"):
    return documents_of(as_corpus(data, column))

"""What the words of the report mean."""

from .conclusion import yardstick
from .ranking import Ranking

# For each word that a row's label may hold.
_SETTINGS = {
    "dh-bpe": "Runs BPE a little past the size, and prunes the tokens that are seldom used.",
    "pruned-bpe": "Prunes the tokens that BPE has mostly merged into longer ones.",
    "mingram": "Prunes a larger BPE vocabulary by how often each token is used.",
    "mingram-pp": "Prunes a larger BPE vocabulary by how much each token would be missed.",
    "refine": "Afterwards, exchanges tokens for any substrings that save more.",
    "chunking": "How text is cut before it is tokenized. No token crosses a cut. paper and o200k "
    "cut it into words. phrases cuts only at numbers and line ends, so that a token can be several "
    "whole words.",
    "overshoot": "How many candidates BPE makes for each place. DH-BPE raises it until enough of "
    "them are used often enough, and the charts show the value that was used.",
    "ratio": "How often a token must be used to stay, as a share of the count of BPE's last merge.",
    "protect_spaces": "Whether tokens that begin with two spaces always stay.",
    "phrase_share": "The most of the vocabulary that phrases may take.",
}


def terms(ranking: Ranking) -> dict[str, str]:
    """Only those that this comparison uses."""
    labels = (row.label for row in ranking.rows if row.settings)
    used = {"chunking"} | {part.partition("=")[0] for label in labels for part in label.split(":")}
    words = {
        "bpe": f"The yardstick: {yardstick(ranking)}, at the same size. Like every method here, it "
        "cuts text into the fewest tokens that its vocabulary allows.",
        "gain": "The share of tokens saved against the yardstick. Higher is better. dhbpe train "
        "prints another gain: on its training text, and against BPE with the tokenizer's own "
        "chunking, or o200k for phrases.",
        "held out": "Text that no vocabulary was trained on.",
    }
    if ranking.has_scores:
        words["bits/byte"] = "The bigram score. Lower is better."
        words["change"] = "How that score differs from the yardstick's."
    if any(row.has_phrases for row in ranking.winners()):
        words["token healing"] = (
            "Holding back the last words of a prompt, so that the model may finish the phrase "
            "that they begin. The tokenizer's stable_prefix finds the place."
        )
    return words | {word: meaning for word, meaning in _SETTINGS.items() if word in used}

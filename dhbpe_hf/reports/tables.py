"""The figures of a comparison as tables, for the terminal and the page. Each has a header."""

from .measuring import TRAIN
from .results import Results

Cells = list[list[str]]


def tables(results: Results) -> dict[str, Cells]:
    """The tables by their titles."""
    found = {}
    if results.languages:
        title = "Tokens for the same content, and in brackets against the cheapest language"
        found[title] = _grid(results, results.languages)
    others = [name for name in results.set_bytes if name not in results.languages]
    if results.trained:
        found["On " + ", ".join(results.held_out or [TRAIN])] = _settings(results, others)
    elif others:
        found["Tokens, and in brackets bytes per token"] = _grid(results, others)
    return found


def _grid(results: Results, names: list[str]) -> Cells:
    """A table with a row for each of these texts and a column for each tokenizer."""
    rows = results.family_bests()
    cells = [["text", *(row.label for row in rows)]]
    cells.append(["vocabulary", *(f"{row.vocab_size:,}" for row in rows)])
    for name in names:
        cells.append([name])
        for row in rows:
            price = results.relative_costs(row).get(name)
            figures = results.figures(row, [name])
            note = f"{price:.2f}x" if price else f"{figures.bytes_per_token:.2f}"
            cells[-1].append(f"{figures.tokens:,} ({note})")
    return [*cells, ["total", *(f"{results.figures(row, names).tokens:,}" for row in rows)]]


def _settings(results: Results, names: list[str]) -> Cells:
    """A table with a row for each tokenizer, without the columns that would be empty."""
    others = [name for name in names if [name] != (results.held_out or [TRAIN])]
    columns = {
        "method": "{}",
        "size": "{:,}",
        "tokens": "{:,}",
        "bytes/token": "{:.3f}",
        "gain": "{:+.2f}%",
        "bits/byte": "{:.4f}",
        "change": "{:+.2f}%",
        **{f"gain on {name}": "{:+.2f}%" for name in others},
        "overshoot used": "{:.4g}",
    }
    cells = [list(columns)]
    for row in results.rows:
        gains = (results.figures(row, [name]).gain for name in others)
        values = row.label, row.vocab_size, *results.figures(row), *gains, row.overshoot_used
        cells.append(["" if v is None else f.format(v) for f, v in zip(columns.values(), values)])
    return list(map(list, zip(*(column for column in zip(*cells) if any(column[1:])))))

"""The report, as Chromium draws it."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import samples

from dhbpe_hf import DHBPETrainer, compare

UNSEEN = samples.corpus(50, seed=7)
NASTY = "<script>document.title='run'</script><img src=x>\x1b[2J$x^$ 🐍"
PHRASES = "dh-bpe:chunking=phrases"
# The report allows no script, so the one that measures it runs in a page around it. A frame can
# also be narrower than Chromium's smallest window.
FRAME = """<meta charset="utf-8"><iframe width="{width}" height="800" srcdoc="{page}"></iframe>
<script>onload = () => {{
  const view = frames[0], page = view.document, all = (css) => [...page.querySelectorAll(css)];
  const box = (node) => {{
    const range = page.createRange();
    range.selectNodeContents(node);
    return range.getBoundingClientRect().toJSON();
  }};
  document.body.textContent = JSON.stringify({expression});
}}</script>"""
# Chromium looks up its maker's hosts even so, and the guard in conftest.py sees only Python.
FLAGS = [
    *"--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom".split(),
    *"--disable-background-networking --disable-component-update --no-proxy-server".split(),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]


@pytest.fixture
def browser(tmp_path):
    """Gives the value of a JavaScript expression on a comparison's page, or on a saved one."""
    program = os.environ.get("DHBPE_TEST_BROWSER") or shutil.which("chromium")
    if not program:
        pytest.skip("needs Chromium")

    def evaluate(report, expression, width=1200, dark=False):
        if not isinstance(report, Path):
            report.save_report(tmp_path / "page.html")
            report = tmp_path / "page.html"
        page, frame = html.escape(report.read_text("utf-8")), tmp_path / "frame.html"
        frame.write_text(FRAME.format(width=width, page=page, expression=expression), "utf-8")
        own = f"--user-data-dir={tmp_path / 'profile'}"
        scheme = f"--blink-settings=preferredColorScheme={0 if dark else 1}"
        command = [program, *FLAGS, own, scheme, frame.as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
        return json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))

    return evaluate


@pytest.fixture(scope="module")
def full():
    """As many rows as the command has by default, five close values of a setting, and two sets."""
    methods = "dh-bpe:ratio=0.7,0.701,0.702,0.703,0.9 pruned-bpe mingram mingram-pp".split()
    methods += ["dh-bpe:refine:chunking=o200k", PHRASES]
    sets = {"some/long/path/" * 4: UNSEEN, "other": samples.corpus(30, seed=8)}
    return compare(samples.corpus(600), 500, methods, evaluate=sets, progress=False)


def test_users_text_stays_text_in_the_terminal_and_in_a_browser(corpus, browser):
    result = compare(
        corpus + [NASTY] * 50,
        500,
        "mingram",
        evaluate={NASTY: UNSEEN},
        sample=NASTY,
        progress=False,
    )
    assert "\x1b" not in str(result)
    active, text = browser(result, '[all("script, [src], [href]").length, page.body.innerText]')
    assert not active
    assert text.count("<script>document.title='run'</script>") >= 3 and "\x1b" not in text


@pytest.mark.slow
def test_the_browser_shows_one_setting_one_command_and_figures_that_a_table_has(full, browser):
    texts = '[".advice", ".conclusion pre", ".conclusion", "tr.marked"]'
    (advice,), (command,), (whole,), (marked,) = browser(
        full, f"{texts}.map((css) => all(css).map((each) => each.innerText))"
    )
    data = full.to_dict()
    (winner,), (finding,) = [row for row in data["rows"] if row["winner"]], data["conclusion"]
    assert (advice, command) == (finding["sentence"], finding["command"])
    assert f"take {winner['label']}." in advice and data["yardstick"] in advice
    assert finding["alternative"] in whole[whole.index(command) :]
    saves, costs = re.findall(r"[\d.]+%", advice)
    assert marked.startswith(winner["label"]) and saves in marked and costs in marked


@pytest.mark.slow
@pytest.mark.parametrize("text", ["שלום עולם גדול מאוד", "مرحبا بالعالم الكبير جدا"])
def test_the_browser_draws_a_sample_from_right_to_left(corpus, browser, text):
    learned = [" ".join(text.split()[:3])] * 100
    result = compare(corpus + learned, 500, "bpe", sample=f"one two\n    {text}\n", progress=False)
    lefts = '[...line.querySelectorAll("span")].map((each) => box(each).left)'
    latin, other = browser(result, f'all(".sample > div").map((line) => {lefts})')
    assert len(latin) > 2 and latin == sorted(latin)
    assert len(set(other)) > 4 and other == sorted(other, reverse=True)
    edges = browser(result, 'all(".sample span").map((e) => view.getComputedStyle(e).boxShadow)')
    assert "none" not in edges


def test_the_browser_keeps_emoji_whole_and_cuts_as_the_tokenizer_does(corpus, browser):
    whole = ["👍🏽", "🇯🇵", "👩\u200d🔬", "<|endoftext|>"]
    sample, options = "the ".join(whole), {"evaluate": {"a": UNSEEN}, "progress": False}
    result = compare(corpus, 500, "bpe", sample=sample, **options)
    texts = "map((each) => each.innerText)"
    spans, (count,) = browser(
        result, f'[all(".sample span").{texts}, all("h4:has(+ .sample) small").{texts}]'
    )
    assert [span for span in spans if span in whole] == whole
    tokenizer = DHBPETrainer(500, method="bpe", progress=False).train(corpus)
    assert count == f"{len(tokenizer.encode(sample))} tokens"


def test_the_browser_draws_what_each_language_pays(file, saved, browser, tmp_path):
    file("p/en.txt", "the pro"), file("p/el.txt", "αβγδ")
    result = compare(
        references=[saved(), saved(chunking="phrases")], parallel=tmp_path / "p", progress=False
    )
    bars = 'all("figure")[1].querySelectorAll("rect")'
    script = (
        f'[[...{bars}].map((each) => each.getBoundingClientRect().width), all(".sample").length]'
    )
    (greek, english), n_samples = browser(result, script)
    assert greek / english == pytest.approx(result.to_dict()["rows"][1]["parallel"]["el"], 0.01)
    assert greek > english and n_samples == 2


@pytest.mark.slow
@pytest.mark.parametrize("width", [340, 1200])
def test_the_browser_hides_and_overprints_no_figure(full, browser, width):
    css = 'all(".bars span, td, th, figcaption, pre")'
    boxes, page = browser(full, f"[{css}.map(box), page.documentElement.scrollWidth]", width)
    boxes = [box for box in boxes if box["width"]]
    assert len(boxes) > 200 and page <= width and max(box["right"] for box in boxes) <= width

    def overlap(a, b):
        sides = ("left", "right"), ("top", "bottom")
        return all(min(a[high], b[high]) - max(a[low], b[low]) > 1 for low, high in sides)

    assert not [(a, b) for n, a in enumerate(boxes) for b in boxes[:n] if overlap(a, b)]


def luminance(colour):
    values = [float(each) / 255 for each in re.findall(r"[\d.]+", colour)[:3]]
    linear = [n / 12.92 if n <= 0.04045 else ((n + 0.055) / 1.055) ** 2.4 for n in values]
    return sum(weight * n for weight, n in zip([0.2126, 0.7152, 0.0722], linear))


@pytest.mark.slow
@pytest.mark.parametrize("dark", [False, True])
def test_the_browser_follows_dark_mode_with_readable_text(full, browser, dark):
    css = 'all("body, .conclusion, pre, .sample span")'
    styles = f"{css}.map((each) => view.getComputedStyle(each))"
    pairs = browser(full, f"{styles}.map((s) => [s.color, s.backgroundColor])", dark=dark)
    assert len(set(map(tuple, pairs))) >= 6
    for text, ground in (map(luminance, pair) for pair in pairs):
        assert (ground < text) == dark
        assert (max(text, ground) + 0.05) / (min(text, ground) + 0.05) >= 4.5  # WCAG's level AA


@pytest.mark.slow
@pytest.mark.parametrize("name", ["語\u3000彙 'a'.txt", "a\xa0\tb\u200b\x1b.txt", "caf\udce9.txt"])
def test_the_command_runs_as_the_browser_and_the_terminal_show_it(dhbpe, corpus, browser, name):
    Path(name).write_text("\n".join(corpus), "utf-8")
    shown = dhbpe("compare", name, "--vocab-size=300", "--method=bpe", "--report=a.html").out
    command = browser(Path("a.html"), 'all(".conclusion pre")[0].innerText')
    assert f"  {command}\n" in shown
    script = f'dhbpe() {{ printf "%s\\0" "$@"; }}; {command}'
    words = os.fsdecode(subprocess.check_output(["bash", "-c", script])).split("\0")[:-1]
    assert words[1] == name
    dhbpe(*words)

"""`generate(token_healing=True)`."""

import itertools
from contextlib import contextmanager

import pytest

torch = pytest.importorskip("torch")
from transformers import (  # noqa: E402
    AutoModelForCausalLM,
    AutoTokenizer,
    GenerationConfig,
    TextStreamer,
    pipeline,
)

PROMPTS = ["the an in the", "on pro ", "th", "при ве", "a<eos>", "the <e", "\n    in 中", "re\n  "]
NO_TEXT = list(range(697, 700))


@pytest.fixture(
    scope="module",
    params=[
        {},
        {"chunking": "paper", "add_bos_token": True, "spare_rows": 9},
        {"changes": {"bos_token": None}},
        {"changes": {"bos_token": None, "eos_token": None}},
    ],
)
def loaded(request, tiny_llama):
    folder = tiny_llama(**request.param)
    return AutoModelForCausalLM.from_pretrained(folder), AutoTokenizer.from_pretrained(
        folder, padding_side="left"
    )


def healed(loaded, prompts, **options):
    model, tokenizer = loaded
    inputs = tokenizer(prompts, return_tensors="pt", padding=True)
    torch.manual_seed(0)
    return model.generate(**inputs, tokenizer=tokenizer, **{"token_healing": True} | options)


def text_of(tokenizer, ids):
    """Without what stands before the prompt."""
    ids = ids.tolist()
    while ids[0] in tokenizer.added_tokens_decoder:
        del ids[0]
    return tokenizer.decode([number for number in ids if number < len(tokenizer)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"do_sample": True, "num_return_sequences": 5},
        {"num_beams": 3, "num_return_sequences": 2},
        {"no_repeat_ngram_size": 1},
    ],
)
@pytest.mark.parametrize("most", [1, 6])
def test_each_row_is_its_prompts_ids_and_as_many_more_as_were_asked_for(loaded, options, most):
    rows = healed(loaded, PROMPTS, max_new_tokens=most, **options)
    copies = options.get("num_return_sequences", 1)
    prompts = loaded[1](PROMPTS, return_tensors="pt", padding=True).input_ids
    assert rows[:, :-most].tolist() == prompts.repeat_interleave(copies, 0).tolist()


@contextmanager
def watching(model):
    """Gives the ids that the model sees, for one row."""
    seen = []
    hook = model.get_input_embeddings().register_forward_pre_hook(
        lambda _, args: seen.extend(args[0][0].tolist())
    )
    yield seen
    hook.remove()


@pytest.mark.parametrize("prompt", PROMPTS)
def test_the_output_has_the_text_that_the_model_saw(loaded, prompt):
    with watching(loaded[0]) as seen:
        (row,) = healed(loaded, [prompt], max_new_tokens=40, suppress_tokens=NO_TEXT)
    saw, gave = text_of(loaded[1], torch.tensor(seen)), text_of(loaded[1], row)
    assert saw.startswith(prompt) and saw[: len(prompt) + 30] == gave[: len(prompt) + 30]


@pytest.mark.parametrize("prompt", ["a <eos> b", "a <eos>", "a <eo"])
def test_text_that_spells_a_special_token_stays_text(loaded, prompt):
    model, tokenizer = loaded
    inputs = tokenizer(prompt, return_tensors="pt", split_special_tokens=True)
    options = {"sequence_bias": [[[697], 100.0]], "max_new_tokens": 1, "token_healing": True}
    with watching(model) as seen:
        (row,) = model.generate(**inputs, tokenizer=tokenizer, **options)
    before_eos = itertools.takewhile(lambda number: number != 697, [*seen, 697])
    assert text_of(tokenizer, torch.tensor([*before_eos])).startswith(prompt[:-1])
    assert text_of(tokenizer, row[: inputs.input_ids.shape[1]]) == prompt


@pytest.mark.parametrize("stop", ["the", " in the", "e"])
def test_a_prompt_may_end_in_a_stop_string(loaded, stop):
    options = {"stop_strings": stop, "max_new_tokens": 4, "suppress_tokens": NO_TEXT}
    rows = [healed(loaded, PROMPTS[:1], token_healing=each, **options) for each in (True, False)]
    assert rows[0].tolist() == rows[1].tolist()


@pytest.mark.parametrize("prompt", ["the an in the", "on pro ", "при ве"])
def test_a_pipeline_gives_the_text_of_generate(loaded, prompt):
    options = {"max_new_tokens": 5, "do_sample": False, "suppress_tokens": NO_TEXT}
    generator = pipeline("text-generation", model=loaded[0], tokenizer=loaded[1], device="cpu")
    (result,) = generator(prompt, tokenizer=loaded[1], token_healing=True, **options)
    assert result["generated_text"] == text_of(loaded[1], healed(loaded, [prompt], **options)[0])


def test_what_would_show_the_ids_that_the_model_saw_is_refused(loaded):
    for name, value in ("streamer", TextStreamer(loaded[1])), ("return_dict_in_generate", True):
        with pytest.raises(ValueError, match=f"leave out {name}"):
            healed(loaded, ["the"], max_new_tokens=2, **{name: value})


def test_the_model_may_choose_a_token_that_crosses_the_end(loaded):
    model, tokenizer = loaded
    (the,) = tokenizer.encode(" the", add_special_tokens=False)
    options = {"max_new_tokens": 1, "sequence_bias": [[[the], 100.0]]}
    assert text_of(tokenizer, healed(loaded, ["\x01 th"], **options)[0]).startswith("\x01 the")
    unhealed = healed(loaded, ["\x01 th"], token_healing=False, **options)
    assert text_of(tokenizer, unhealed[0]) == "\x01 th the"
    config = GenerationConfig(token_healing=True, **options)
    ids = tokenizer("\x01 th", return_tensors="pt").input_ids
    assert text_of(tokenizer, model.generate(ids, config, tokenizer=tokenizer)[0]).startswith(
        "\x01 the"
    )


def test_a_stable_prompt_is_left_alone(loaded):
    prompt, options = ["the<eos>"], {"max_new_tokens": 5}
    assert (
        healed(loaded, prompt, **options).tolist()
        == healed(loaded, prompt, token_healing=False, **options).tolist()
    )

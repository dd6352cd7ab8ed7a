"""`generate(token_healing=True)`."""

import pytest

torch = pytest.importorskip("torch")
from transformers import AutoModelForCausalLM, AutoTokenizer, GenerationConfig  # noqa: E402

PROMPTS = ["the an in the", "on pro ", "th", "при ве", "a<eos>", "the <e", "\n    in 中", "re\n  "]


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
def test_each_row_goes_on_from_its_whole_prompt(loaded, options, most):
    rows = healed(loaded, PROMPTS, max_new_tokens=most, **options)
    copies = options.get("num_return_sequences", 1)
    for number, row in enumerate(rows):
        assert text_of(loaded[1], row).startswith(PROMPTS[number // copies])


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

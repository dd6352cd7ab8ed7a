import pytest
from datasets import Dataset
from samples import CHAT, TOOLS
from transformers import AutoTokenizer

trl = pytest.importorskip("trl")


@pytest.mark.slow
@pytest.mark.parametrize("chunking", ["words", "phrases"])
def test_trl_trains_on_the_assistant_alone(tiny_llama, tmp_path, chunking):
    folder = tiny_llama(chunking=chunking, chat="chatml", special_tokens=("<pad>",))
    options = {"max_steps": 1, "report_to": "none", "use_cpu": True, "bf16": False}
    trainer = trl.SFTTrainer(
        str(folder),
        trl.SFTConfig(tmp_path, assistant_only_loss=True, **options),
        train_dataset=Dataset.from_list([{"messages": CHAT, "tools": TOOLS}]),
    )
    (labels,) = next(iter(trainer.get_train_dataloader()))["labels"]
    tokenizer = AutoTokenizer.from_pretrained(folder)
    assert tokenizer.decode(labels[labels >= 0]) == (
        '<tool_call>\n{"name": "add", "arguments": {"a": 1}}\n</tool_call><|im_end|>'
        "It is 2.<|im_end|>"
    )
    assert trainer.train().training_loss > 0
    assert trl.chat_template_utils.supports_tool_calling(tokenizer)
    assert trl.chat_template_utils.is_chat_template_prefix_preserving(tokenizer)

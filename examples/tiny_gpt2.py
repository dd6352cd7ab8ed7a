"""Train a tiny GPT-2 for a few steps with Trainer, then generate. It needs the extra [torch]."""

import tempfile
from pydoc_data.topics import topics

import transformers
from datasets import Dataset

from dhbpe_hf import DHBPETrainer

paragraphs = [part for text in topics.values() for part in text.split("\n\n") if part]
dataset = Dataset.from_dict({"text": paragraphs})
tokenizer = DHBPETrainer(2000, add_eos_token=True).train(dataset)
dataset = dataset.map(
    lambda batch: tokenizer(batch["text"], truncation=True, max_length=64), batched=True
)

transformers.set_seed(0)
config = transformers.GPT2Config(
    vocab_size=len(tokenizer),
    n_positions=64,
    n_embd=64,
    n_layer=2,
    n_head=2,
    bos_token_id=None,
    eos_token_id=tokenizer.eos_token_id,
    pad_token_id=tokenizer.pad_token_id,
)
with tempfile.TemporaryDirectory() as folder:
    trainer = transformers.Trainer(
        transformers.GPT2LMHeadModel(config),
        transformers.TrainingArguments(
            folder, max_steps=200, learning_rate=3e-3, logging_steps=50, report_to=[]
        ),
        data_collator=transformers.DataCollatorForLanguageModeling(tokenizer, mlm=False),
        train_dataset=dataset,
        processing_class=tokenizer,
    )
    trainer.train()
    trainer.save_model()
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    model = transformers.AutoModelForCausalLM.from_pretrained(folder)

prompt = tokenizer("The value of", add_special_tokens=False, return_tensors="pt")
print(tokenizer.decode(model.generate(**prompt, max_new_tokens=20, do_sample=True)[0]))

"""Whether a model is any good, in words. The summary, `status` and the report share them."""

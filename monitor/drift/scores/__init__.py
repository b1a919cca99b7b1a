"""The alarm on scores alone, for `update(score)` and for models that hold no features."""

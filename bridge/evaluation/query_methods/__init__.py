"""The ways to answer a whole query. `bridge.evaluation.engines` orders them."""

"""The pricing engines. Each sees a Program and a model, never the syntax tree."""

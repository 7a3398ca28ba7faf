"""Whether to ship each arm: a pure function of estimates and levels. docs/decisions.md states the rule."""

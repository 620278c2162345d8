"""Caps: separate limits on one kind of usage, such as data abroad. Each is a TOML file.

A line's count for one cap in one period is a meter. The cap stops its kind of traffic when the
meter reaches a step.
"""

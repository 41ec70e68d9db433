"""Globally optimal AC power flow, with a proof."""

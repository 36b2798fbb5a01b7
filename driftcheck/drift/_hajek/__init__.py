"""Applying Hajek's theorem: choose its constants, decide its conditions, judge its bounds."""

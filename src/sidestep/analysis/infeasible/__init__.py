"""Explains why there is no plan, and which single change would open one."""

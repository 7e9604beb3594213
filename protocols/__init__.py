"""Bytes to messages and back, one module per wire format. No I/O and no clock."""

from protocols._reply_lines import ReplyLines, decimals_for

__all__ = ["ReplyLines", "decimals_for"]

"""One router at work, under any protocol: its loop, commits, operations and history."""

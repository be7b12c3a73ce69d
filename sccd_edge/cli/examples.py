"""The examples that end a command's help."""

import sys


def epilog(examples: list[str]) -> str:
    lines = [f"sccd-edge {example}" for example in examples]
    if sys.stdout.isatty():
        return "\n\n".join(["Examples:", *lines])
    return "\n  ".join(["\b\nExamples:", *lines])  # \b keeps the lines from being refilled.

"""`sweep algorithms`."""

import textwrap


def algorithms() -> None:
    """List the built-in algorithms and their options."""
    from algorithms.registry import ALGORITHMS

    width = max(map(len, ALGORITHMS)) + 2
    indent = " " * width
    for name, algorithm in ALGORITHMS.items():
        print(textwrap.fill(name.ljust(width) + algorithm.summary, 80, subsequent_indent=indent))
        if algorithm.options:
            print(indent + ", ".join(f"{k} = {v:g}" for k, v in algorithm.defaults.items()))
    print("\nOptions")
    options = {(k, o.summary): None for a in ALGORITHMS.values() for k, o in a.options.items()}
    for key, summary in options:
        print(textwrap.fill(f"  {key}: {summary}", 80, subsequent_indent="    "))
    print('\nYour own is "module:function"; `sweep init --example plugin` writes one.')
